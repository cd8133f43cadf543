/* The same store as an FMI 3 unit. At the time `crash` it ends its process. */
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { TIME, KEPT, CRASH, ASKED, GIVEN, CONTENT, COUNT };
#define SIZE (COUNT * sizeof(double))

static double *copy(const void *values) { return memcpy(malloc(SIZE), values, SIZE); }

void *fmi3InstantiateCoSimulation(void) { return copy((double[COUNT]){[KEPT] = 1, [CRASH] = -1}); }

int fmi3GetFloat64(double *v, const uint32_t *references, size_t count, double *values) {
    for (size_t i = 0; i < count; i++) values[i] = v[references[i]];
    return 0;
}

int fmi3SetFloat64(double *v, const uint32_t *references, size_t count, const double *values) {
    for (size_t i = 0; i < count; i++) v[references[i]] = values[i];
    return 0;
}

int fmi3DoStep(double *v, double time, double seconds) {
    if (time == v[CRASH]) _exit(139);
    if (time != v[TIME]) return 3; /* a step out of turn is an error */
    v[GIVEN] = v[ASKED] < v[CONTENT] / seconds ? v[ASKED] : v[CONTENT] / seconds;
    v[CONTENT] -= seconds * v[GIVEN] * (v[GIVEN] > 0 ? 1 : v[KEPT]);
    v[TIME] += seconds;
    return 0;
}

int fmi3GetFMUState(double *v, void **state) { *state = copy(v); return 0; }
int fmi3SetFMUState(double *v, void *state) { memcpy(v, state, SIZE); return 0; }
int fmi3FreeFMUState(double *v, void **state) { free(*state); *state = NULL; return 0; }
int fmi3SerializedFMUStateSize(double *v, void *state, size_t *size) { *size = SIZE; return 0; }
int fmi3SerializeFMUState(double *v, void *state, uint8_t *bytes) { memcpy(bytes, state, SIZE); return 0; }
int fmi3DeserializeFMUState(double *v, const uint8_t *bytes, size_t size, void **state) { *state = copy(bytes); return 0; }
