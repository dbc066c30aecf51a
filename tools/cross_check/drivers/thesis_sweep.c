#include "labels.h"
#include "sorting/thesis_sweep.h"

void check_thesis_sweep(int simd)
{
    train *t = random_train();
    const double *peaks = uniforms(SPIKES, 0.8, 1.2);
    int32_t free_units[UNITS];
    int64_t rank[UNITS];
    thesis_unit units[UNITS];
    for (int k = 0; k < UNITS; k++) {
        free_units[k] = rank[k] = k;
        units[k] = (thesis_unit){
            .peak = NAN, .faded = NAN, .seen = t->times[0], .delta = 0.1 * k, .rate = 100,
            .next_time = t->times[t->first[k]], .next_peak = peaks[t->first[k]],
        };
    }
    const thesis_state s = {
        SPIKES, UNITS, t->times, peaks, free_units, rank, t->successor, units, t->labels, &generator,
    };
    report_one("moves", 0, thesis_sweep(&s, simd));
    report_labels(t);
}
