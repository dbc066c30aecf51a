/* Spikes with random labels, for both samplers of sorting. */
#include "driver.h"
#include "numpy/random/bitgen.h"

enum { SPIKES = 300, UNITS = 6 };

typedef struct {
    double times[SPIKES];
    int32_t labels[SPIKES];
    int64_t successor[SPIKES], first[UNITS];
} train;

static double draw(void *state) { return uniform(0, 1); }

static bitgen_t generator = {.next_double = draw};

static train *random_train(void)
{
    train *t = NEW(train, 1);
    for (int k = 0; k < UNITS; k++)
        t->first[k] = -1;
    for (int i = SPIKES - 1; i >= 0; i--) {
        t->times[i] = 0.01 * (i + uniform(0, 0.9));
        const int k = t->labels[i] = (int32_t)uniform(0, UNITS);
        t->successor[i] = t->first[k], t->first[k] = i;
    }
    return t;
}

static void report_labels(const train *t)
{
    double labels[SPIKES];
    for (int i = 0; i < SPIKES; i++)
        labels[i] = t->labels[i];
    report("labels", 0, labels, SPIKES);
}
