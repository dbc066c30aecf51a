/* This folder stands in for Microsoft's C headers, which cannot be had on Linux. As in theirs,
 * the constants need _USE_MATH_DEFINES, and nothing of POSIX is declared. */
#pragma once

#define INFINITY __builtin_inff()
#define NAN __builtin_nanf("")
#define isnan(x) __builtin_isnan(x)
#define isinf(x) __builtin_isinf(x)
#define isfinite(x) __builtin_isfinite(x)

#define UNARY(name) double name(double); float name##f(float);
#define BINARY(name) double name(double, double); float name##f(float, float);
UNARY(exp) UNARY(exp2) UNARY(expm1) UNARY(log) UNARY(log2) UNARY(log1p) UNARY(sqrt) UNARY(fabs)
UNARY(sin) UNARY(cos) UNARY(tanh) UNARY(floor) UNARY(ceil) UNARY(rint) UNARY(erfc) UNARY(lgamma)
BINARY(pow) BINARY(fmin) BINARY(fmax) BINARY(copysign) BINARY(atan2) BINARY(hypot)
#undef UNARY
#undef BINARY

#ifdef _USE_MATH_DEFINES
#define M_LOG2E 1.4426950408889634
#define M_LN2 0.6931471805599453
#define M_PI 3.141592653589793
#define M_SQRT2 1.4142135623730951
#define M_SQRT1_2 0.7071067811865476
#endif
