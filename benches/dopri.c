/* Dormand and Prince's 5(4) pair, with the PI step control, first step and dense output of DOPRI5 in Hairer, Norsett
 * and Wanner, Solving Ordinary Differential Equations I. It is compiled with the model, so the rates are inlined and
 * every loop has a known length. Steps end at the rows of an input and at triggers. A kink, as of `min`, is left to
 * the error control. */

#include <math.h>
#include <stdbool.h>
#include <string.h>

/* Unlike fmin and fmax, these are one instruction each. */
static inline double min(double a, double b) { return a < b ? a : b; }
static inline double max(double a, double b) { return a > b ? a : b; }

/* Defines N, ROWS, LINEAR, TRIGGERS, FIRST_MODE, START, ROW_TIME, ROW_VALUE, MODE_AFTER, rates and excess. */
#include "model.h"

#define EACH(i) for (int i = 0; i < N; i++)

/* DOPRI5's defaults. */
static const double SAFETY = 0.9, LEAST_FACTOR = 0.2, MOST_FACTOR = 10, BETA = 0.04, LEAST_ERROR = 1e-4;
/* A step may grow by this much to reach a stop, so that no sliver is left. */
static const double STRETCH = 1.01;
static const int MOST_STEPS = 10000000, MOST_ITERATIONS = 100;
/* A trigger is located to this share of the step times the tolerance, so that it adds no error to speak of. */
static const double ROOT_SHARE = 1e-2, ROOT_FLOOR = 1e-15;

typedef struct {
    double parameter, mode, rtol, atol;
    /* The input is a straight line until its next row. */
    double row_time, row_value, slope;
} Run;

typedef struct {
    double y[N], next[N], k1[N], k2[N], k3[N], k4[N], k5[N], k6[N], k7[N];
} Step;

static inline __attribute__((always_inline)) void derive(const Run *run, double t, const double *y, double *dy) {
    double input = LINEAR ? run->row_value + run->slope * (t - run->row_time) : run->row_value;
    rates(run->parameter, t, input, run->mode, y, dy);
}

/* Returns the time at which the row ends. */
static inline double enter_row(Run *run, int row, double end) {
    if (row + 1 >= ROWS) return end;
    run->row_time = ROW_TIME[row];
    run->row_value = ROW_VALUE[row];
    if (LINEAR) run->slope = (ROW_VALUE[row + 1] - ROW_VALUE[row]) / (ROW_TIME[row + 1] - ROW_TIME[row]);
    return min(ROW_TIME[row + 1], end);
}

static inline double mean_square(const Run *run, const double *v, const double *y, const double *next) {
    double sum = 0;
    EACH(i) {
        double scaled = v[i] / (run->atol + run->rtol * max(fabs(y[i]), fabs(next[i])));
        sum += scaled * scaled;
    }
    return sum * (1.0 / N);
}

static double first_step(const Run *run, const double *y, const double *dy) {
    double size = mean_square(run, y, y, y), speed = mean_square(run, dy, y, y), ahead[N], change[N];
    double h = min(size, speed) <= 1e-10 ? 1e-6 : 0.01 * sqrt(size / speed);
    EACH(i) ahead[i] = y[i] + h * dy[i];
    derive(run, h, ahead, change);
    EACH(i) change[i] -= dy[i];
    double fastest = max(sqrt(mean_square(run, change, y, y)) / h, sqrt(speed));
    return min(100 * h, pow(0.01 / max(fastest, 1e-15), 0.2));
}

/* Returns the square of the scaled error. */
static inline double attempt(const Run *run, Step *s, double t, double h) {
    double v[N];
    EACH(i) v[i] = s->y[i] + h * 0.2 * s->k1[i];
    derive(run, t + 0.2 * h, v, s->k2);
    EACH(i) v[i] = s->y[i] + h * (3.0 / 40 * s->k1[i] + 9.0 / 40 * s->k2[i]);
    derive(run, t + 0.3 * h, v, s->k3);
    EACH(i) v[i] = s->y[i] + h * (44.0 / 45 * s->k1[i] - 56.0 / 15 * s->k2[i] + 32.0 / 9 * s->k3[i]);
    derive(run, t + 0.8 * h, v, s->k4);
    EACH(i) v[i] = s->y[i] + h * (19372.0 / 6561 * s->k1[i] - 25360.0 / 2187 * s->k2[i]
                                  + 64448.0 / 6561 * s->k3[i] - 212.0 / 729 * s->k4[i]);
    derive(run, t + 8.0 / 9 * h, v, s->k5);
    EACH(i) v[i] = s->y[i] + h * (9017.0 / 3168 * s->k1[i] - 355.0 / 33 * s->k2[i] + 46732.0 / 5247 * s->k3[i]
                                  + 49.0 / 176 * s->k4[i] - 5103.0 / 18656 * s->k5[i]);
    derive(run, t + h, v, s->k6);
    EACH(i) s->next[i] = s->y[i] + h * (35.0 / 384 * s->k1[i] + 500.0 / 1113 * s->k3[i] + 125.0 / 192 * s->k4[i]
                                        - 2187.0 / 6784 * s->k5[i] + 11.0 / 84 * s->k6[i]);
    derive(run, t + h, s->next, s->k7);
    EACH(i) v[i] = h * (71.0 / 57600 * s->k1[i] - 71.0 / 16695 * s->k3[i] + 71.0 / 1920 * s->k4[i]
                        - 17253.0 / 339200 * s->k5[i] + 22.0 / 525 * s->k6[i] - 1.0 / 40 * s->k7[i]);
    return mean_square(run, v, s->y, s->next);
}

/* The solution at the share `theta` of the step. */
static inline void interpolate(const Step *s, double h, double theta, double *out) {
    EACH(i) {
        double rise = s->next[i] - s->y[i], bend = h * s->k1[i] - rise, twist = rise - h * s->k7[i] - bend;
        double rest = h * (-12715105075.0 / 11282082432 * s->k1[i] + 87487479700.0 / 32700410799 * s->k3[i]
                           - 10690763975.0 / 1880347072 * s->k4[i] + 701980252875.0 / 199316789632 * s->k5[i]
                           - 1453857185.0 / 822651844 * s->k6[i] + 69997945.0 / 29380423 * s->k7[i]);
        out[i] = s->y[i] + theta * (rise + (1 - theta) * (bend + theta * (twist + (1 - theta) * rest)));
    }
}

/* By the Illinois method. The condition holds at the share returned, so the trigger cannot fire twice. */
static inline double locate(const Run *run, const Step *s, double h, int trigger, double below, double above) {
    double low = 0, high = 1, width = max(ROOT_SHARE * run->rtol, ROOT_FLOOR), y[N];
    int last_side = 0;
    for (int n = 0; n < MOST_ITERATIONS && high - low > width; n++) {
        double theta = low + (high - low) * below / (below - above);
        theta = min(max(theta, low + width / 2), high - width / 2);
        interpolate(s, h, theta, y);
        double value = excess(trigger, run->parameter, y);
        int side = value > 0 ? 1 : -1;
        double damping = side == last_side ? 0.5 : 1;
        if (side > 0) high = theta, above = value, below *= damping;
        else low = theta, below = value, above *= damping;
        last_side = side;
    }
    return high;
}

/* Cuts the step at the first trigger that fires in it, and says whether there was one. */
static inline bool fire(Run *run, Step *s, double *h) {
    int first = -1;
    double earliest = 1, y[N];
    for (int trigger = 0; trigger < TRIGGERS; trigger++) {
        double before = excess(trigger, run->parameter, s->y), after = excess(trigger, run->parameter, s->next);
        if (before > 0 || after <= 0) continue;
        double theta = locate(run, s, *h, trigger, before, after);
        if (theta <= earliest) first = trigger, earliest = theta;
    }
    if (first < 0) return false;
    interpolate(s, *h, earliest, y);
    memcpy(s->next, y, sizeof y);
    *h *= earliest;
    run->mode = MODE_AFTER[first];
    return true;
}

static void solve(Run run, double end, double *out) {
    Step s;
    int row = 0;
    double t = 0, stop = enter_row(&run, row, end), last_log_error = log(LEAST_ERROR), most_factor = MOST_FACTOR;
    EACH(i) s.y[i] = START[i];
    derive(&run, t, s.y, s.k1);
    double proposed = first_step(&run, s.y, s.k1);

    for (int steps = 0; t < end && steps < MOST_STEPS; steps++) {
        bool reaches = t + STRETCH * proposed >= stop;
        double h = reaches ? stop - t : proposed, square = attempt(&run, &s, t, h);
        if (!(square <= 1)) {
            proposed = h * max(SAFETY * pow(square, -0.5 * (0.2 - 0.75 * BETA)), LEAST_FACTOR);
            most_factor = 1;
            continue;
        }
        /* A step that a row cut short keeps the longer proposal, which also saves the logarithm. */
        if (h >= proposed) {
            double log_error = 0.5 * log(square);
            double factor = SAFETY * exp(BETA * last_log_error - (0.2 - 0.75 * BETA) * log_error);
            proposed = h * min(max(factor, LEAST_FACTOR), most_factor);
            last_log_error = max(log_error, log(LEAST_ERROR));
        }
        most_factor = MOST_FACTOR;

        bool jumped = fire(&run, &s, &h);
        if (reaches && !jumped) {
            t = stop;
            stop = enter_row(&run, ++row, end);
            jumped = !LINEAR;
        } else {
            t += h;
        }
        EACH(i) s.y[i] = s.next[i];
        /* The last stage is the next step's first, unless the rates have jumped. */
        if (jumped) derive(&run, t, s.y, s.k1);
        else EACH(i) s.k1[i] = s.k7[i];
    }
    EACH(i) out[i] = t < end ? NAN : s.y[i];
}

void sweep(long points, const double *values, double end, double rtol, double atol, double *ends) {
    for (long point = 0; point < points; point++) {
        Run run = {.parameter = values[point], .mode = FIRST_MODE, .rtol = rtol, .atol = atol};
        solve(run, end, ends + point * N);
    }
}
