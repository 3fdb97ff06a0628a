/* The availability of paths whose routes take links that can fail. */
#pragma once

#include <stddef.h>

#include "cells.h"

/* Each path is numbered by its cell and then its host. Mirrors the layout in routes.py. */
typedef struct {
    const double *failure; /* by part */
    const double *alone;   /* by path: its failure */
    const int32_t *first;  /* by path: where its parts are listed */
    const int32_t *part;
    uint32_t *users; /* scratch, by part; all 0 between uses */
} Routes;

/* The probability that all n paths are down, or -1 if they share too much to work that out.
 * Parts that the same paths need count as one, as do the links of a stretch that they share. */
static inline double routes_down(const Routes *routes, const int *paths, int n) {
    if (n == 1) return routes->alone[paths[0]];
    Part shared[MOST_SHARED + 1];
    double own[MOST_PATHS];
    int count = 0;
    for (int i = 0; i < n; i++)
        for (int at = routes->first[paths[i]]; at < routes->first[paths[i] + 1]; at++)
            routes->users[routes->part[at]] |= 1u << i;
    for (int i = 0; i < n; i++) {
        own[i] = 0;
        for (int at = routes->first[paths[i]]; at < routes->first[paths[i] + 1]; at++) {
            uint32_t users = routes->users[routes->part[at]];
            routes->users[routes->part[at]] = 0;
            double *down = &own[i];
            if (!users || count > MOST_SHARED) continue;
            if (users != 1u << i) {
                int same = 0;
                while (same < count && shared[same].paths != users) same++;
                if (same == count) shared[count++] = (Part){0, users, 0};
                down = &shared[same].failure;
            }
            *down += (1 - *down) * routes->failure[routes->part[at]];
        }
    }
    return count > MOST_SHARED ? -1 : all_down(shared, count, (uint32_t)((1ull << n) - 1), own);
}
