/* A continuous model as an FMI 3 unit: a first-order lag of 30 min that starts at rest, at its input. */
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>

enum { TIME, TARGET, POWER, START_DAY, LENGTH_H, COUNT };

void *fmi3InstantiateCoSimulation(void) { return calloc(COUNT, sizeof(double)); }

int fmi3EnterInitializationMode(double *v, bool has_tolerance, double tolerance, double start, bool has_stop, double stop) {
    v[TIME] = start;
    v[START_DAY] = start / 86400;
    v[LENGTH_H] = has_stop ? (stop - start) / 3600 : 0;
    return 0;
}

int fmi3ExitInitializationMode(double *v) { v[POWER] = v[TARGET]; return 0; }

int fmi3GetFloat64(double *v, const uint32_t *references, size_t count, double *values) {
    for (size_t i = 0; i < count; i++) values[i] = v[references[i]];
    return 0;
}

int fmi3SetFloat64(double *v, const uint32_t *references, size_t count, const double *values) {
    for (size_t i = 0; i < count; i++) v[references[i]] = values[i];
    return 0;
}

int fmi3DoStep(double *v, double time, double seconds) {
    if (time != v[TIME]) return 3; /* a step out of turn is an error */
    v[POWER] += (v[TARGET] - v[POWER]) * (1 - exp(-seconds / 1800));
    v[TIME] += seconds;
    return 0;
}
