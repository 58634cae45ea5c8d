/* LAGRELAX_DISPATCH compiles a function for several instruction sets; the loader picks one. */
#ifndef LAGRELAX_VECTORIZE_H
#define LAGRELAX_VECTORIZE_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define LAGRELAX_DISPATCH \
    __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#elif defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 6
#define LAGRELAX_DISPATCH __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define LAGRELAX_DISPATCH
#endif

#ifdef __GNUC__
#define LAGRELAX_INLINE static inline __attribute__((always_inline))
#else
#define LAGRELAX_INLINE static inline
#endif

#endif
