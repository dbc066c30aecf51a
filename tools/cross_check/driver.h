/* What the drivers share. drivers/NAME.c defines `void check_NAME(int simd)`, which runs kernels
 * on made-up inputs and reports every result. */
#ifndef NF_DRIVER_H
#define NF_DRIVER_H

#include <stdint.h>

/* The relative differences allowed between two builds, by the precision of the kernel. */
#define DOUBLE 1e-9
#define SINGLE 1e-4

void report(const char *name, double tolerance, const double *values, int64_t n);
void report_floats(const char *name, const float *values, int64_t n);
void report_one(const char *name, double tolerance, double value);

/* Zeroed, aligned to 64 bytes, and never freed. */
void *allocate(int64_t n_bytes);
#define NEW(type, n) ((type *)allocate((n) * (int64_t)sizeof(type)))

/* The same numbers on every system, and in every call of a driver. */
double uniform(double low, double high);
double *uniforms(int64_t n, double low, double high);
float *uniform_floats(int64_t n, double low, double high);

#endif
