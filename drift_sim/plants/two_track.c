/* A planar two-track car. two_track.py mirrors the Car and State structures.
 *
 * Seven velocities are stepped together: the body's three and four rim speeds. Torques are held as
 * forces at the rim. Tyres, brakes, differentials and the speed loop are all stiff near rest, so
 * each is a coupling whose force is set by the velocities at the END of the step, within bounds.
 * That is stable at any speed, and lets a brake hold a wheel still without ever reversing it.
 */
#include <math.h>
#include <stddef.h>

enum { WHEELS = 4, STEPS_PER_MILLISECOND = 2, MAX_SWEEPS = 40 };
enum { VX, VY, YAW_RATE, RIM, VELOCITIES = RIM + WHEELS }; /* Wheels: FL, FR, RL, RR. */
enum { REAR_DRIVE, FOUR_WHEEL, FOUR_MOTOR };
enum {
    TYRE = 0, /* Along and across, for each wheel in turn. */
    SPEED_LOOP = TYRE + 2 * WHEELS,
    CENTRE,
    DIFFERENTIAL,
    BRAKE = DIFFERENTIAL + 2,
    COUPLINGS = BRAKE + WHEELS
};

static const double STEP = 1e-3 / STEPS_PER_MILLISECOND;
static const double GRAVITY = 9.81;
static const double TOLERANCE = 1e-8;  /* m/s */
static const double LIMITER_BAND = 0.03; /* Torque fades over this share of the top rim speed. */
static const double BATTERY_LAG = 0.05; /* s */
static const double SPEED_LOOP_TIME = 0.2; /* Of the inner loop, as a share of the drive's lag. */

typedef struct { double stiffness, peak, shape, curvature; } Curve;
typedef struct { double slope, fade, shape, curvature; } Weighting;
typedef struct { double shift, pull, fade, shape, slope; } Asymmetry;

typedef struct {
    double mass, yaw_inertia, rim_mass, cg_to_front, cg_to_rear, cg_height, track, speed_scale;
    double drag, rolling_resistance, transfer_lag, front_roll_share, load_sensitivity, creep_speed;
    double steering_min, steering_max, steering_rate, steering_lag, steering_gain, steering_offset;
    double max_force, brake_force, force_rate, max_power, drive_lag, drive_gain;
    double max_rim_speed, min_rim_speed, ramp, front_brake_share, handbrake_force;
    double preload, locking, centre_preload, centre_locking;
    double play, relaxation_length, battery_sag, spring_frequency, spring_damping, track_effect;
    double stiffness[2], peak[2], shape[2], curvature[2], rated_load[2]; /* Front, rear. */
    Curve longitudinal; /* These four are read only if `weighted`. */
    Weighting along_weighting, across_weighting;
    Asymmetry asymmetry;
    int layout, speed_command, slip_by_rim, weighted, load_by_torque;
    int patch_count, wave_count, curve_count;
    const double *patches; /* Rows of x, y, radius, friction scale. */
    const double *waves;   /* Rows of wave number in x and y, phase, amplitude. */
    const double *curve;   /* Rows of rim speed, most force summed over the wheels. */
} Car;

typedef struct {
    double x, y, yaw, ax, ay, steering, lagged_ax, lagged_ay, speed_integral;
    double servo, lost_voltage;
    double lean[2], lean_rate[2]; /* The ax and ay that would hold the springs where they are. */
    double velocity[VELOCITIES];
    double ramped[WHEELS], lagged[WHEELS]; /* The drive command on its way to each wheel. */
    double applied[WHEELS], load[WHEELS];
    double force[COUPLINGS]; /* Also the first guess for the next step. */
} State;

/* force = -(direction . velocity - target) / softness, kept between low and high. */
typedef struct {
    double direction[VELOCITIES], target, softness, low, high;
    double response[VELOCITIES], gain; /* Filled by solve. */
} Coupling;

static double smaller(double a, double b) { return a < b ? a : b; }
static double larger(double a, double b) { return a > b ? a : b; }
static double clip(double value, double low, double high) {
    return smaller(larger(value, low), high);
}
static double settled_share(double lag) { return lag > 0 ? -expm1(-STEP / lag) : 1; }
static double slew(double value, double change, double rate) {
    return value + clip(change, -rate * STEP, rate * STEP);
}
static double dot(const double *a, const double *b) {
    double sum = 0;
    for (int i = 0; i < VELOCITIES; i++) sum += a[i] * b[i];
    return sum;
}
static int first_driven(const Car *car) { return car->layout == REAR_DRIVE ? 2 : 0; }

static double mean_driven_speed(const Car *car, const State *state) {
    double sum = 0;
    for (int wheel = first_driven(car); wheel < WHEELS; wheel++)
        sum += state->velocity[RIM + wheel];
    return sum / (WHEELS - first_driven(car));
}

/* The most driving force at a rim speed, summed over the wheels. */
static double available_force(const Car *car, double speed) {
    speed = fabs(speed);
    double most = car->max_power / larger(speed, 1e-9);
    if (car->curve_count) {
        const double *row = car->curve, *last = row + 2 * (car->curve_count - 1);
        while (row < last && row[2] < speed) row += 2;
        double force = row[1];
        if (row < last && speed > row[0])
            force += (row[3] - row[1]) * (speed - row[0]) / (row[2] - row[0]);
        most = smaller(most, force);
    }
    return most;
}

static double friction_scale(const Car *car, double x, double y) {
    double scale = 1;
    for (int i = 0; i < car->patch_count; i++) {
        const double *patch = car->patches + 4 * i;
        double dx = x - patch[0], dy = y - patch[1];
        if (dx * dx + dy * dy <= patch[2] * patch[2]) scale *= patch[3];
    }
    return scale;
}

static double bump(const Car *car, double x, double y) {
    double sum = 0;
    for (int i = 0; i < car->wave_count; i++) {
        const double *wave = car->waves + 4 * i;
        sum += wave[3] * sin(wave[0] * x + wave[1] * y + wave[2]);
    }
    return sum;
}

/* When a wheel lifts, the other axle takes over the rest of the roll moment. */
static void share_load(const Car *car, State *state) {
    double weight = car->mass * GRAVITY, lever = car->mass * car->cg_height;
    double front = weight * car->cg_to_rear - lever * state->lagged_ax;
    front = clip(front / (car->cg_to_front + car->cg_to_rear), 0, weight) / 2;
    double rear = weight / 2 - front;
    double roll = car->track_effect * lever * state->lagged_ay / car->track;
    double rear_shift = clip(roll - clip(car->front_roll_share * roll, -front, front), -rear, rear);
    double front_shift = clip(roll - rear_shift, -front, front);
    state->load[0] = front - front_shift;
    state->load[1] = front + front_shift;
    state->load[2] = rear - rear_shift;
    state->load[3] = rear + rear_shift;
}

static double stretched(double slip, double curvature) {
    return atan(curvature == 0 ? slip : slip - curvature * (slip - atan(slip)));
}

static double magic_formula(Curve curve, double slip) {
    slip *= curve.stiffness / (curve.shape * curve.peak);
    return curve.peak * sin(curve.shape * stretched(slip, curve.curvature));
}

static double share_left(Weighting weighting, double own_slip, double other_slip) {
    double slope = weighting.slope / hypot(1, weighting.fade * own_slip);
    return larger(cos(weighting.shape * stretched(slope * other_slip, weighting.curvature)), 1e-3);
}

/* Pacejka's weighted combined slip: a damper along the wheel, and another across it. */
static void weigh_tyre(const Car *car, Curve lateral, double friction, double load, double slip_x,
                       double slip_y, double rolling, Coupling *along) {
    Coupling *across = along + 1;
    Curve longitudinal = car->longitudinal;
    longitudinal.peak *= friction;
    Asymmetry skew = car->asymmetry;
    double angle = atan(slip_y);
    double size_x = larger(fabs(slip_x), 1e-9), size_y = larger(fabs(slip_y), 1e-9);
    double x = magic_formula(longitudinal, size_x) * share_left(car->along_weighting, slip_x, angle);
    double y = magic_formula(lateral, atan(size_y));
    y *= share_left(car->across_weighting, angle - skew.shift, slip_x);
    double pull = skew.pull * lateral.peak * sin(skew.shape * atan(skew.slope * slip_x));
    along->softness = size_x * rolling / (larger(x, 1e-12) * load);
    across->softness = size_y * rolling / (larger(y, 1e-12) * load);
    across->target = across->softness * load * pull / hypot(1, skew.fade * angle);
    along->high = across->high = load * hypot(longitudinal.peak, lateral.peak);
    along->low = across->low = -along->high;
}

/* The isotropic Magic Formula, as a damper with the curve's secant slope at the present slip. */
static void couple_tyres(const Car *car, State *state, Coupling *couplings) {
    const double *velocity = state->velocity;
    double cos_yaw = cos(state->yaw), sin_yaw = sin(state->yaw);
    double cos_steering = cos(state->steering), sin_steering = sin(state->steering);
    double shaking = smaller(hypot(velocity[VX], velocity[VY]) / car->speed_scale, 1);
    share_load(car, state);
    for (int wheel = 0; wheel < WHEELS; wheel++) {
        int axle = wheel / 2;
        double ahead = axle ? -car->cg_to_rear : car->cg_to_front;
        double left = car->track_effect * (wheel % 2 ? -car->track / 2 : car->track / 2);
        double x = state->x + ahead * cos_yaw - left * sin_yaw;
        double y = state->y + ahead * sin_yaw + left * cos_yaw;
        double load = state->load[wheel] *= larger(1 + shaking * bump(car, x, y), 0);

        double c = axle ? 1 : cos_steering, s = axle ? 0 : sin_steering;
        Coupling *along = couplings + TYRE + 2 * wheel, *across = along + 1;
        *along = (Coupling){.direction = {c, s, ahead * s - left * c}};
        *across = (Coupling){.direction = {-s, c, ahead * c + left * s}};
        double forward = dot(along->direction, velocity), rim = velocity[RIM + wheel];
        double sideways = dot(across->direction, velocity);
        along->direction[RIM + wheel] = -1;
        double rolling = larger(fabs(car->slip_by_rim ? rim : forward), car->creep_speed);
        double sliding = larger(hypot(forward - rim, sideways), 1e-9);

        double peak = car->peak[axle] * friction_scale(car, x, y), shape = car->shape[axle];
        double slip = car->stiffness[axle] / (shape * peak) * sliding / rolling;
        if (car->curvature[axle] != 0) slip -= car->curvature[axle] * (slip - atan(slip));
        double efficiency = 1 - car->load_sensitivity * (load / car->rated_load[axle] - 1);
        double limit = peak * load * larger(efficiency, 0.5);
        double force = limit * sin(shape * atan(slip));
        if (force <= 0) continue;
        along->softness = across->softness = sliding / force;
        along->high = across->high = limit;
        along->low = across->low = -limit;
        if (car->weighted) {
            Curve lateral = {car->stiffness[axle], peak, shape, car->curvature[axle]};
            weigh_tyre(car, lateral, peak / car->peak[axle], limit / peak, (rim - forward) / rolling,
                       sideways / rolling, rolling, along);
        }
        if (car->relaxation_length > 0) {
            /* The carcass is a spring in series. It stiffens towards rest, where it would ring. */
            double length = car->relaxation_length * smaller(rolling / car->speed_scale, 1);
            double give = length / (car->stiffness[axle] * load * STEP);
            across->softness += give;
            across->target += give * state->force[TYRE + 2 * wheel + 1];
        }
    }
}

/* Torque commands: positive drives; negative brakes, whichever way the wheel turns. */
static void drive_by_torque(const Car *car, State *state, const double *asked, double *brake) {
    double settling = settled_share(car->drive_lag);
    for (int wheel = 0; wheel < WHEELS; wheel++) {
        double quarter = clip(asked[wheel], -car->brake_force / 4, car->max_force / 4);
        double *ramped = state->ramped + wheel, *lagged = state->lagged + wheel;
        *ramped = slew(*ramped, quarter - *ramped, car->force_rate / 4);
        *lagged += settling * (*ramped - *lagged);
        double total = 4 * car->drive_gain * *lagged;
        if (total < 0) {
            double share = wheel < 2 ? car->front_brake_share : 1 - car->front_brake_share;
            brake[wheel] = -total * (car->layout == REAR_DRIVE ? share / 2 : 0.25);
        } else if (wheel >= first_driven(car)) {
            double speed = car->layout == FOUR_MOTOR ? state->velocity[RIM + wheel]
                                                     : mean_driven_speed(car, state);
            total = smaller(total, available_force(car, speed));
            double voltage = 1 - state->lost_voltage;
            double headroom = 1 - speed / (voltage * car->max_rim_speed);
            total *= voltage * clip(headroom / LIMITER_BAND, 0, 1);
            state->applied[wheel] = total / (WHEELS - first_driven(car));
        }
    }
}

/* Speed commands: ramp and lag shape a set point, which a quick PI loop follows. */
static void drive_by_speed(const Car *car, State *state, double asked, Coupling *loop) {
    double voltage = 1 - state->lost_voltage;
    asked = clip(asked, -voltage * car->max_rim_speed, voltage * car->max_rim_speed);
    if (fabs(asked) < car->min_rim_speed) asked = 0;
    state->ramped[0] = slew(state->ramped[0], asked - state->ramped[0], car->ramp);
    state->lagged[0] += settled_share(car->drive_lag) * (state->ramped[0] - state->lagged[0]);

    double speed = mean_driven_speed(car, state);
    double most = voltage * smaller(car->max_force, available_force(car, speed));
    for (int wheel = first_driven(car); wheel < WHEELS; wheel++)
        loop->direction[RIM + wheel] = 1.0 / (WHEELS - first_driven(car));
    loop->low = speed < 0 ? -most : -car->brake_force;
    loop->high = speed < 0 ? car->brake_force : most;
    loop->softness = SPEED_LOOP_TIME * car->drive_lag / (car->mass + WHEELS * car->rim_mass);
    /* The integral follows the force really given, so it cannot wind up. It is let go at a stop,
     * where it would pull the car backwards. */
    double held = asked == 0 && state->ramped[0] == 0 ? 0 : state->force[SPEED_LOOP];
    state->speed_integral += settled_share(car->drive_lag) * (held - state->speed_integral);
    loop->target = car->drive_gain * state->lagged[0] + loop->softness * state->speed_integral;
}

static void couple_differentials(const Car *car, const State *state, Coupling *couplings) {
    if (car->layout == FOUR_MOTOR) return;
    double per_wheel = state->force[SPEED_LOOP] / (WHEELS - first_driven(car));
    for (int wheel = first_driven(car); wheel < WHEELS; wheel += 2) {
        Coupling *clutch = couplings + DIFFERENTIAL + wheel / 2;
        clutch->direction[RIM + wheel] = 1;
        clutch->direction[RIM + wheel + 1] = -1;
        clutch->high = car->preload + car->locking * fabs(state->applied[wheel] + per_wheel);
        clutch->low = -clutch->high;
    }
    if (car->layout != FOUR_WHEEL) return;
    double most = car->centre_preload + car->centre_locking * fabs(state->applied[0] + per_wheel);
    couplings[CENTRE] =
        (Coupling){.direction = {0, 0, 0, 1, 1, -1, -1}, .low = -most, .high = most};
}

/* The voltage falls in proportion to the power that the wheels are given. */
static void drain_battery(const Car *car, State *state) {
    double power = 0, full = smaller(car->max_power, car->max_force * car->max_rim_speed);
    for (int wheel = 0; wheel < WHEELS; wheel++)
        power += state->applied[wheel] * state->velocity[RIM + wheel];
    double lost = car->battery_sag * clip(power / full, 0, 1);
    state->lost_voltage += settled_share(BATTERY_LAG) * (lost - state->lost_voltage);
}

/* What drive and brakes give the rims, per unit mass. */
static double traction(const Car *car, const State *state) {
    double sum = 0;
    for (int wheel = 0; wheel < WHEELS; wheel++) sum += state->applied[wheel];
    return sum / car->mass;
}

/* Load moves with the force in the springs and dampers, or through a lag on a car without them. */
static void move_body(const Car *car, State *state) {
    double forward = car->load_by_torque ? traction(car, state) : state->ax;
    double acceleration[2] = {forward, state->ay}, frequency = car->spring_frequency;
    double *carried[2] = {&state->lagged_ax, &state->lagged_ay};
    for (int axis = 0; axis < 2; axis++) {
        double unbalanced = acceleration[axis] - *carried[axis];
        if (frequency == 0) {
            *carried[axis] += settled_share(car->transfer_lag) * unbalanced;
            continue;
        }
        double rate = state->lean_rate[axis] += STEP * frequency * frequency * unbalanced;
        state->lean[axis] += STEP * rate;
        *carried[axis] = state->lean[axis] + 2 * car->spring_damping * rate / frequency;
    }
}

static void push(const Coupling *coupling, double force, double *velocity) {
    for (int i = 0; i < VELOCITIES; i++) velocity[i] += coupling->response[i] * force;
}

static double relaxed(const Coupling *coupling, double force, const double *velocity) {
    double error = dot(coupling->direction, velocity) - coupling->target;
    return force - coupling->gain * (error + coupling->softness * force);
}

/* Projected Gauss-Seidel. A tyre's two forces share one friction circle. */
static void solve(const Car *car, State *state, Coupling *couplings) {
    double *velocity = state->velocity, *force = state->force;
    double mobility[VELOCITIES] = {STEP / car->mass, STEP / car->mass, STEP / car->yaw_inertia};
    for (int wheel = 0; wheel < WHEELS; wheel++) mobility[RIM + wheel] = STEP / car->rim_mass;
    for (int k = 0; k < COUPLINGS; k++) {
        Coupling *coupling = couplings + k;
        force[k] = clip(force[k], coupling->low, coupling->high);
        if (coupling->low == coupling->high) continue;
        for (int i = 0; i < VELOCITIES; i++)
            coupling->response[i] = mobility[i] * coupling->direction[i];
        coupling->gain = 1 / (dot(coupling->direction, coupling->response) + coupling->softness);
        push(coupling, force[k], velocity);
    }
    for (int sweep = 0; sweep < MAX_SWEEPS; sweep++) {
        double largest_change = 0;
        for (int k = 0, count; k < COUPLINGS; k += count) {
            const Coupling *coupling = couplings + k;
            count = k < SPEED_LOOP ? 2 : 1;
            if (coupling->low == coupling->high) continue;
            double next[2] = {relaxed(coupling, force[k], velocity)};
            if (count == 2) {
                next[1] = relaxed(coupling + 1, force[k + 1], velocity);
                double squared = next[0] * next[0] + next[1] * next[1];
                if (squared > coupling->high * coupling->high)
                    for (int i = 0; i < 2; i++) next[i] *= coupling->high / sqrt(squared);
            } else {
                next[0] = clip(next[0], coupling->low, coupling->high);
            }
            for (int i = 0; i < count; i++) {
                push(coupling + i, next[i] - force[k + i], velocity);
                largest_change = larger(largest_change, fabs(next[i] - force[k + i]));
                force[k + i] = next[i];
            }
        }
        if (largest_change * mobility[RIM] < TOLERANCE) break;
    }
}

/* The body frame turns exactly, so that spinning neither adds speed nor takes it away. */
static void move(State *state) {
    double *velocity = state->velocity, turn = velocity[YAW_RATE] * STEP;
    double c = cos(state->yaw), s = sin(state->yaw), vx = velocity[VX], vy = velocity[VY];
    state->x += (vx * c - vy * s) * STEP;
    state->y += (vx * s + vy * c) * STEP;
    state->yaw += turn;
    velocity[VX] = vx * cos(turn) + vy * sin(turn);
    velocity[VY] = vy * cos(turn) - vx * sin(turn);
    for (int i = 0; i < VELOCITIES; i++)
        if (fabs(velocity[i]) < 1e-12) velocity[i] = 0; /* Subnormal numbers are slow. */
}

static void step(const Car *car, State *state, double steering, double handbrake,
                 const double *drive) {
    Coupling couplings[COUPLINGS] = {0};
    double *velocity = state->velocity, brake[WHEELS] = {0};
    double angle = car->steering_gain * clip(steering, car->steering_min, car->steering_max);
    double turn = angle + car->steering_offset - state->servo;
    turn *= settled_share(car->steering_lag);
    state->servo = slew(state->servo, turn, car->steering_rate);
    double slack = car->play / 2;
    state->steering = clip(state->steering, state->servo - slack, state->servo + slack);

    couple_tyres(car, state, couplings);
    for (int wheel = 0; wheel < WHEELS; wheel++) state->applied[wheel] = 0;
    if (car->speed_command) drive_by_speed(car, state, drive[0], couplings + SPEED_LOOP);
    else drive_by_torque(car, state, drive, brake);
    couple_differentials(car, state, couplings);
    for (int wheel = 0; wheel < WHEELS; wheel++) {
        Coupling *friction = couplings + BRAKE + wheel;
        if (wheel >= 2) brake[wheel] += clip(handbrake, 0, 1) * car->handbrake_force / 2;
        friction->direction[RIM + wheel] = 1;
        friction->high = brake[wheel] + car->rolling_resistance * state->load[wheel];
        friction->low = -friction->high;
        velocity[RIM + wheel] += state->applied[wheel] * STEP / car->rim_mass;
    }

    double vx = velocity[VX], vy = velocity[VY];
    double kept = 1 / (1 + car->drag * hypot(vx, vy) * STEP / car->mass);
    velocity[VX] *= kept;
    velocity[VY] *= kept;
    solve(car, state, couplings);
    state->ax = (velocity[VX] - vx) / STEP;
    state->ay = (velocity[VY] - vy) / STEP;

    for (int wheel = 0; wheel < WHEELS; wheel++) {
        for (int k = SPEED_LOOP; k < BRAKE; k++)
            state->applied[wheel] += couplings[k].direction[RIM + wheel] * state->force[k];
        if (brake[wheel] > 0) /* Leave out the rolling resistance. */
            state->applied[wheel] +=
                state->force[BRAKE + wheel] * brake[wheel] / couplings[BRAKE + wheel].high;
    }
    move_body(car, state);
    if (car->battery_sag > 0) drain_battery(car, state);
    move(state);
}

/* `drive` holds a force for each wheel, or a rim speed first. */
void advance(const Car *car, State *state, double steering, double handbrake, const double *drive,
             int milliseconds) {
    for (int i = 0; i < milliseconds * STEPS_PER_MILLISECOND; i++)
        step(car, state, steering, handbrake, drive);
}

size_t structure_sizes(void) { return sizeof(Car) + sizeof(State); }
