/* Requests of nearly the same size. On full hosts, only they can trade places. */
#pragma once

#include "state.h"

enum { NEIGHBOURS = 16, COMPARED = 1500 };

/* Fills in NEIGHBOURS for each request, from at most COMPARED others. */
static void find_neighbours(State *s, Rates scale, double deadline_s) {
    const Request *request = s->site->request;
    int compared = s->candidates - 1 < COMPARED ? s->candidates - 1 : COMPARED;
    for (int at = 0; at < s->candidates; at++) {
        int i = s->order[at], *nearest = s->neighbours + (size_t)i * NEIGHBOURS, found = 0;
        float distance[NEIGHBOURS];
        if (at % 64 == 0 && now_s() > deadline_s) compared = 0;
        int first =
            compared < s->candidates - 1 ? below((uint32_t)draw(&s->random), s->candidates) : 0;
        for (int step = 0, other = first; compared && step <= compared; step++, other++) {
            if (other == s->candidates) other = 0;
            int j = s->order[other];
            Rates apart = (request[i].size - request[j].size) * scale;
            float own = total(apart * apart);
            if (j == i || (found == NEIGHBOURS && own >= distance[NEIGHBOURS - 1])) continue;
            int place = found < NEIGHBOURS ? found++ : NEIGHBOURS - 1;
            for (; place && distance[place - 1] > own; place--)
                distance[place] = distance[place - 1], nearest[place] = nearest[place - 1];
            distance[place] = own, nearest[place] = j;
        }
        for (int place = found; place < NEIGHBOURS; place++)
            nearest[place] = found ? nearest[place % found] : i;
    }
}
