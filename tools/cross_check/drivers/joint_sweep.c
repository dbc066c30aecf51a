#include "labels.h"
#include "sorting/model/joint_sweep.h"

void check_joint_sweep(int simd)
{
    for (double beta = 1; beta > 0; beta -= 0.25) {
        train *t = random_train();
        joint_state s = {
            .n = SPIKES, .n_units = UNITS, .power = 3, .beta = beta, .times = t->times,
            .successor = t->successor, .first = t->first, .labels = t->labels, .bits = &generator,
            .near = NEW(neighbours, (UNITS + 3) / 4), .weights = NEW(double, UNITS + 3),
            .probability = NEW(double, SPIKES * UNITS),
        };
        s.table = uniforms(UNITS * BINS * 2, 0.5, 1);
        s.terms = uniform_floats(SPIKES * UNITS * 3, 0.5, 2);
        report_one("log_chance", DOUBLE, joint_sweep(&s, simd));
        report("probability", DOUBLE, s.probability, SPIKES * UNITS);
        report_labels(t);
    }
    report_one("bin_of", 0, bin_of(0.0123));
}
