/* Moves whole horizons in and out of a generated acados solver, one call a phase. */
#include <math.h>
#include <string.h>

#include "acados/ocp_nlp/ocp_nlp_constraints_bgh.h"
#include "release.h"

#define NB (OCP_NBU + OCP_NBX + OCP_NH)
#define NOT_FINITE 100
#define LINEARISING 3 /* Takes as long as this many of the QP's iterations. */

/* Row-major arrays owned by Python, a row a stage. */
typedef struct {
    ocp_solver_capsule *capsule;
    double *x, *u, *p, *lower, *upper, *start, *steps, *seconds, *work;
} Horizon;

/* acados' setters compare field names on every call, so whole horizons go straight to its arrays. */
static double *inputs(Horizon *h, int stage) { return h->capsule->nlp_out->ux[stage].pa; }

static double *states(Horizon *h, int stage) { return inputs(h, stage) + (stage < OCP_N) * OCP_NU; }

static void set_bounds(Horizon *h, int stage, const char *low, const char *high, int column)
{
    set_bound(h->capsule, stage, low, h->lower + stage * NB + column);
    set_bound(h->capsule, stage, high, h->upper + stage * NB + column);
}

/* The problem's own parameters, then the guess at which the dynamics are linearised. */
static void set_parameters(Horizon *h, int stage)
{
    enum { OWN = OCP_NP - 2 * OCP_NX - OCP_NU - 1 };
    int interval = stage < OCP_N ? stage : OCP_N - 1;
    double p[OCP_NP];
    memcpy(p, h->p + stage * OWN, sizeof(double) * OWN);
    memcpy(p + OWN, h->x + stage * OCP_NX, sizeof(double) * OCP_NX);
    memcpy(p + OWN + OCP_NX, h->u + interval * OCP_NU, sizeof(double) * OCP_NU);
    memcpy(p + OWN + OCP_NX + OCP_NU, h->x + (interval + 1) * OCP_NX, sizeof(double) * OCP_NX);
    p[OCP_NP - 1] = h->steps[interval];
    give_parameters(h->capsule, stage, p);
}

static int run_phase(Horizon *h, int phase)
{
    ocp_solver_capsule *capsule = h->capsule;
    ocp_nlp_solver_opts_set(capsule->nlp_config, capsule->nlp_opts, "rti_phase", &phase);
    int status = ocp_acados_solve(capsule);
    double spent;
    get_result(capsule, "time_tot", &spent);
    *h->seconds += spent;
    return status;
}

int horizon_create(Horizon *h)
{
    h->capsule = ocp_acados_create_capsule();
    return ocp_acados_create(h->capsule);
}

void horizon_free(Horizon *h)
{
    ocp_acados_free(h->capsule);
    ocp_acados_free_capsule(h->capsule);
}

void horizon_reset(Horizon *h) { clear_memory(h->capsule); }

void horizon_set_barrier(Horizon *h, double mu)
{
    ocp_nlp_solver_opts_set(h->capsule->nlp_config, h->capsule->nlp_opts, "qp_mu0", &mu);
}

void horizon_set_steps(Horizon *h) { ocp_acados_update_time_steps(h->capsule, OCP_N, h->steps); }

/* Soft states come first. The first stage has none, and the last has nothing else. */
void horizon_set_penalties(Horizon *h, double *linear, double *quadratic)
{
    ocp_nlp_config *config = h->capsule->nlp_config;
    ocp_nlp_dims *dims = h->capsule->nlp_dims;
    ocp_nlp_in *in = h->capsule->nlp_in;
    for (int stage = 0; stage <= OCP_N; stage++) {
        int skip = stage == 0 ? OCP_NSBX : 0;
        int count = ocp_nlp_dims_get_from_attr(config, dims, h->capsule->nlp_out, stage, "sl");
        if (count == 0) continue;
        if (count == OCP_NS) skip = 0;
        ocp_nlp_cost_model_set(config, dims, in, stage, "zl", linear + skip);
        ocp_nlp_cost_model_set(config, dims, in, stage, "zu", linear + skip);
        ocp_nlp_cost_model_set(config, dims, in, stage, "Zl", quadratic + skip);
        ocp_nlp_cost_model_set(config, dims, in, stage, "Zu", quadratic + skip);
    }
}

void horizon_prepare(Horizon *h)
{
    for (int stage = 0; stage <= OCP_N; stage++) {
        memcpy(states(h, stage), h->x + stage * OCP_NX, sizeof(double) * OCP_NX);
        if (stage < OCP_N) memcpy(inputs(h, stage), h->u + stage * OCP_NU, sizeof(double) * OCP_NU);
        set_parameters(h, stage);
    }
    set_bounds(h, 0, "lbu", "ubu", 0);
    if (OCP_NH > 0) set_bounds(h, 0, "lh", "uh", OCP_NBU + OCP_NBX);
    if (OCP_NBX > 0) set_bounds(h, OCP_N, "lbx", "ubx", OCP_NBU);
    /* Between the ends, acados keeps the lower bounds and then the upper in our own order.
     * All were declared finite, so the mask by which later releases ignore a bound stays right. */
    for (int stage = 1; stage < OCP_N; stage++) {
        ocp_nlp_constraints_bgh_model *model = h->capsule->nlp_in->constraints[stage];
        memcpy(model->d.pa, h->lower + stage * NB, sizeof(double) * NB);
        memcpy(model->d.pa + NB, h->upper + stage * NB, sizeof(double) * NB);
    }
    run_phase(h, 1);
}

int horizon_feedback(Horizon *h)
{
    set_bound(h->capsule, 0, "lbx", h->start);
    set_bound(h->capsule, 0, "ubx", h->start);
    int status = run_phase(h, 2);
    int iterations;
    get_result(h->capsule, "qp_iter", &iterations);
    *h->work += LINEARISING + iterations;
    double sum = 0;
    for (int stage = 0; stage <= OCP_N; stage++) {
        memcpy(h->x + stage * OCP_NX, states(h, stage), sizeof(double) * OCP_NX);
        if (stage < OCP_N) memcpy(h->u + stage * OCP_NU, inputs(h, stage), sizeof(double) * OCP_NU);
    }
    for (int i = 0; i < (OCP_N + 1) * OCP_NX; i++) sum += h->x[i];
    for (int i = 0; i < OCP_N * OCP_NU; i++) sum += h->u[i];
    /* acados can return NaN with status 0. */
    return status == 0 && !isfinite(sum) ? NOT_FINITE : status;
}
