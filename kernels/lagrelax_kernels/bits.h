/* The position of the lowest bit that is set, in a word that has one. */
#ifdef _MSC_VER
#include <intrin.h>
#define lowest_bit(bits) ((int) _tzcnt_u64(bits))
#else
#define lowest_bit(bits) __builtin_ctzll(bits)
#endif
