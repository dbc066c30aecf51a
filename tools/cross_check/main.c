/* Runs the drivers in DRIVERS on each instruction set. A line of output is one result. */
#include <stdio.h>
#include <stdlib.h>

#include "driver.h"
#include "simd.h"

static int simd;
static const char *driver;
static uint64_t state;

void report(const char *name, double tolerance, const double *values, int64_t n)
{
    printf("%d %s.%s %g", simd, driver, name, tolerance);
    for (int64_t i = 0; i < n; i++)
        printf(" %.17g", values[i]);
    printf("\n");
}

void report_floats(const char *name, const float *values, int64_t n)
{
    double *wide = NEW(double, n);
    for (int64_t i = 0; i < n; i++)
        wide[i] = values[i];
    report(name, SINGLE, wide, n);
}

void report_one(const char *name, double tolerance, double value)
{
    report(name, tolerance, &value, 1);
}

void *allocate(int64_t n_bytes)
{
    return (void *)(((uintptr_t)calloc(n_bytes + 64, 1) + 63) & ~(uintptr_t)63);
}

double uniform(double low, double high)
{
    state = state * 6364136223846793005u + 1442695040888963407u;
    return low + (high - low) * ((state >> 11) * 0x1p-53);
}

double *uniforms(int64_t n, double low, double high)
{
    double *values = NEW(double, n);
    for (int64_t i = 0; i < n; i++)
        values[i] = uniform(low, high);
    return values;
}

float *uniform_floats(int64_t n, double low, double high)
{
    float *values = NEW(float, n);
    for (int64_t i = 0; i < n; i++)
        values[i] = (float)uniform(low, high);
    return values;
}

#define RUN(name)                \
    {                            \
        void check_##name(int);  \
        driver = #name, state = 1; \
        check_##name(simd);      \
    }

int main(void)
{
    for (simd = 0; simd <= nf_best_simd(); simd++) {
        DRIVERS
    }
    return 0;
}
