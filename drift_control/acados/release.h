/* The calls that differ between acados 0.2.2 and 0.5 or later. See release.py. */
#include "acados_c/ocp_nlp_interface.h"
#include "acados_solver_ocp.h"

#ifdef OCP_NH0 /* Only the later releases treat the first stage apart. */

static void set_bound(ocp_solver_capsule *c, int stage, const char *field, double *values)
{
    ocp_nlp_constraints_model_set(c->nlp_config, c->nlp_dims, c->nlp_in, c->nlp_out, stage, field, values);
}

static void get_result(ocp_solver_capsule *c, const char *field, void *value)
{
    ocp_nlp_get(c->nlp_solver, field, value);
}

static void give_parameters(ocp_solver_capsule *c, int stage, double *p)
{
    ocp_acados_update_params(c, stage, p, OCP_NP);
}

#else

static void set_bound(ocp_solver_capsule *c, int stage, const char *field, double *values)
{
    ocp_nlp_constraints_model_set(c->nlp_config, c->nlp_dims, c->nlp_in, stage, field, values);
}

static void get_result(ocp_solver_capsule *c, const char *field, void *value)
{
    ocp_nlp_get(c->nlp_config, c->nlp_solver, field, value);
}

#define GIVE(function, p) (function).set_param(&(function), p)

/* Of the eight functions that take a copy in update_params, a Gauss-Newton step calls three. */
static void give_parameters(ocp_solver_capsule *c, int stage, double *p)
{
    if (stage == 0 || stage == OCP_N) {
        ocp_acados_update_params(c, stage, p, OCP_NP);
        return;
    }
    GIVE(c->discr_dyn_phi_fun_jac_ut_xt[stage], p);
    GIVE(c->cost_y_fun_jac_ut_xt[stage - 1], p);
#if OCP_NH > 0
    GIVE(c->nl_constr_h_fun_jac[stage], p);
#endif
}

#endif

/* The iterate and the QP solver's memory, but not the steps, penalties or options. */
static void clear_memory(ocp_solver_capsule *c)
{
#ifdef RESET_HAS_FOUR_FLAGS
    ocp_acados_reset(c, 1, 0, 0, 0);
#else
    ocp_acados_reset(c, 1);
#endif
}
