/* What a request pays, at least, for a sufficient set of hosts at given prices. */
#pragma once

#include "site.h"

enum { SEATS = 4, GOODS = 5, FEW_HOSTS = 14, LONGEST_SET = 12, AISLE = 16 };

typedef struct {
    double strength; /* -log of the failure of a replica on this host alone */
    int host;
} Strong;

typedef struct {
    double cost, failure;
} Offer;

/* Each host has a stall, the strongest host first. Stalls stand in aisles, so that a request can
 * pass by a whole aisle whose lowest cost is too high. */
typedef struct {
    const Site *site;
    int aisles;
    Strong *stall;
    int32_t *host;        /* by stall again, for vectors; beyond any reach in the spare stalls */
    float *price[GOODS];  /* by stall */
    float *cost, *lowest; /* for the current request, by stall and by aisle */
    int *listed, *trial, *chosen; /* stalls */
    int listed_count, chosen_count, tries_left;
    double chosen_cost, best_rate;
    Offer *front; /* where links can fail: the paths that fail less than every cheaper one */
    int front_count;
} Market;

static inline double wanted(const Request *r, int good) {
    return good == SEATS ? 1 : r->demand[good];
}

static inline double strength_of(double failure) { return -log(fmax(failure, 1e-100)); }

static int stronger_first(const void *a, const void *b) {
    const Strong *x = a, *y = b;
    return x->strength != y->strength ? (x->strength < y->strength ? 1 : -1) : x->host - y->host;
}

static bool open_market(Market *m, Site *site) {
    *m = (Market){.site = site, .aisles = (site->hosts + AISLE - 1) / AISLE};
    int stalls = m->aisles * AISLE;
    float *numbers = reserve(site, (GOODS + 2) * stalls, sizeof(float));
    int *lists = reserve(site, 4 * stalls, sizeof(int));
    m->stall = reserve(site, site->hosts, sizeof(Strong));
    m->front = reserve(site, site->hosts, sizeof(Offer));
    if (site->out_of_memory) return false;
    for (int k = 0; k < GOODS; k++) m->price[k] = numbers + k * stalls;
    m->cost = numbers + GOODS * stalls, m->lowest = m->cost + stalls;
    for (int at = 0; at < stalls; at++) m->lowest[at] = INFINITY;
    m->host = lists, m->listed = lists + stalls;
    m->trial = lists + 2 * stalls, m->chosen = lists + 3 * stalls;
    for (int h = 0; h < site->hosts; h++)
        m->stall[h] = (Strong){strength_of(failure_of(site, &h, 1)), h};
    qsort(m->stall, site->hosts, sizeof(Strong), stronger_first);
    for (int at = 0; at < stalls; at++)
        m->host[at] = at < site->hosts ? m->stall[at].host : INT32_MAX;
    return true;
}

static void quote(Market *m, const Request *r) {
    const Rates *p0 = (Rates *)m->price[0], *p1 = (Rates *)m->price[1], *p2 = (Rates *)m->price[2],
                *p3 = (Rates *)m->price[3], *seat = (Rates *)m->price[SEATS];
    const Amounts *host = (Amounts *)m->host;
    Rates *cost = (Rates *)m->cost, d = r->size, far = {1e30f, 1e30f, 1e30f, 1e30f};
    float *lowest = m->lowest;
    for (int aisle = 0, at = 0, aisles = m->aisles, last = r->reach - 1; aisle < aisles; aisle++) {
        Rates low = far;
        for (int part = 0; part < AISLE / 4; part++, at++) {
            Rates sum = p0[at] * d[0] + p1[at] * d[1] + p2[at] * d[2] + p3[at] * d[3] + seat[at];
            low = lesser(low, cost[at] = sum + where(host[at] > last, far));
        }
        lowest[aisle] = least_of(low);
    }
}

/* Lists the request's `count` cheapest stalls that it can afford, in order. */
static void list_cheapest(Market *m, const Request *r, int count) {
    const float *cost = m->cost;
    double limit = m->chosen_cost;
    int n = 0, *list = m->listed;
    for (;;) {
        Rates lows = *(Rates *)m->lowest;
        for (int at = 4; at < m->aisles; at += 4) lows = lesser(lows, *(Rates *)&m->lowest[at]);
        float low = least_of(lows);
        if (!(low < limit)) break;
        int aisle = 0;
        while (m->lowest[aisle] != low) aisle++;
        m->lowest[aisle] = INFINITY;
        for (int stall = aisle * AISLE; stall < (aisle + 1) * AISLE; stall++) {
            if (cost[stall] >= limit || !eligible(m->site, r, m->host[stall])) continue;
            int at = n < count ? n++ : n - 1;
            for (; at && cost[list[at - 1]] > cost[stall]; at--) list[at] = list[at - 1];
            list[at] = stall;
            if (n == count) limit = cost[list[n - 1]];
        }
    }
    m->listed_count = n;
}

static void offer(Market *m, const int *stalls, int n, double cost) {
    if (cost >= m->chosen_cost) return;
    m->chosen_cost = cost, m->chosen_count = n;
    memcpy(m->chosen, stalls, n * sizeof(int));
}

/* Among a few hosts, tries every set that could be the cheapest. */
static void try_sets(Market *m, const Request *r, int *hosts, int n, int first, double cost) {
    int missing = r->fewest - n > 1 ? r->fewest - n : 1;
    for (int i = first; i + missing <= m->listed_count; i++) {
        double each = m->cost[m->trial[n] = m->listed[i]];
        if (cost + missing * each >= m->chosen_cost || m->tries_left-- <= 0) return;
        hosts[n] = m->host[m->listed[i]];
        if (enough(m->site, r, hosts, n + 1)) offer(m, m->trial, n + 1, cost + each);
        else try_sets(m, r, hosts, n + 1, i + 1, cost + each);
    }
}

/* Among many hosts, lets each count as if it were alone in its zone, and be taken again. Both
 * only lower the cost, and leave just the front to choose from: the stalls that are cheaper than
 * every stronger one. */
static void try_front(Market *m, const Request *r, int n, int first, double cost, double need) {
    double least = m->cost[m->listed[m->listed_count - 1]];
    for (int i = first; i < m->listed_count && m->tries_left-- > 0; i++) {
        double sum = cost + m->cost[m->trial[n] = m->listed[i]];
        double left = need - m->stall[m->listed[i]].strength;
        int missing = r->fewest - n - 1;
        if ((left <= 0 && missing <= 0) || n + 1 == LONGEST_SET) offer(m, m->trial, n + 1, sum);
        else if (sum + left * m->best_rate < m->chosen_cost &&
                 sum + least * (missing > 1 ? missing : 1) < m->chosen_cost)
            try_front(m, r, n + 1, i, sum, left);
    }
}

/* Returns a cost that no set undercuts, for when the search of the front is cut short. */
static double shop_front(Market *m, const Request *r) {
    double least = m->chosen_cost, need = strength_of(r->allowed_failure) * (1 - 1e-9);
    int n = 0;
    for (int aisle = 0; aisle < m->aisles; aisle++)
        for (int at = aisle * AISLE; at < (aisle + 1) * AISLE && m->lowest[aisle] < least; at++) {
            if (m->cost[at] >= least || !eligible(m->site, r, m->host[at])) continue;
            if (n && m->stall[m->listed[n - 1]].strength == m->stall[at].strength) n--;
            least = m->cost[m->listed[n++] = at];
        }
    if (!(m->listed_count = n)) return m->chosen_cost;
    m->best_rate = INFINITY;
    for (int i = 0; i < n; i++) {
        double rate = m->cost[m->listed[i]] / (m->stall[m->listed[i]].strength + 1e-100);
        if (rate < m->best_rate) m->best_rate = rate;
    }
    try_front(m, r, 0, 0, 0, need);
    return fmax(need * m->best_rate, r->fewest * least);
}

/* No further paths that cost less than this lower a failure by such a factor. */
static inline double least_for(const Market *m, double factor) {
    double least = m->cost[m->listed[0]], one = INFINITY, two = INFINITY;
    const Offer *front = m->front;
    for (int a = 0, b = m->front_count - 1; a <= b;) {
        if (front[a].failure * front[b].failure * factor > 1) a++;
        else two = fmin(two, front[a].cost + front[b].cost), b--;
    }
    for (int a = m->front_count - 1; a >= 0 && front[a].failure * factor <= 1; a--)
        one = front[a].cost;
    double few = fmin(one, two);
    if (few <= 3 * least) return few;
    return fmin(few, fmax(3 * least, m->best_rate * log(fmin(factor, 1e100))));
}

/* Where links can fail, the n-th host is behind the n-th cell, and sets are weighed exactly.
 * `down` is the failure of the first n paths, which each further one lowers at most by its own.
 * A set that is too long or too entangled to weigh is taken to suffice, which keeps the bound. */
static void try_routes(Market *m, const Request *r, int *paths, int *places, int n, double cost,
                       double down) {
    const Site *site = m->site;
    double allowed = site->given[r - site->request].allowed_through_cells;
    double least = m->cost[m->listed[0]];
    int row = path_to(site, r, n, 0), first = 0, more = r->fewest - n - 1;
    for (int i = 0; i < n; i++) /* the hosts behind one cell come in one order */
        if (paths[i] - m->host[m->trial[i]] == row) first = places[i] + 1;
    for (int i = first; i < m->listed_count; i++) {
        int stall = m->trial[n] = m->listed[places[n] = i];
        double sum = cost + m->cost[stall];
        if (sum + least * (more > 0 ? more : 0) >= m->chosen_cost) return;
        double after = down * site->routes.alone[paths[n] = row + m->host[stall]];
        if (after > allowed && sum + least_for(m, after / allowed) >= m->chosen_cost) continue;
        if (holds(places, n, i)) continue;
        if (m->tries_left-- <= 0) return;
        after = n + 1 < LONGEST_SET ? routes_down(&site->routes, paths, n + 1) : -1;
        if (after <= allowed) offer(m, m->trial, n + 1, sum);
        else if (sum + least_for(m, after / allowed) < m->chosen_cost)
            try_routes(m, r, paths, places, n + 1, sum, after);
    }
}

/* Lists the affordable stalls, cheapest first, and what strength so much money can buy. Returns a
 * cost that no set undercuts, for when the search is cut short. */
static double shop_routes(Market *m, const Request *r) {
    const Site *site = m->site;
    list_cheapest(m, r, site->hosts);
    if (m->listed_count < r->fewest) return m->chosen_cost;
    int rows[LONGEST_SET], cells = 0, paths[LONGEST_SET], places[LONGEST_SET];
    for (int n = 0; n < LONGEST_SET; n++)
        if (!holds(rows, cells, path_to(site, r, n, 0))) rows[cells++] = path_to(site, r, n, 0);
    m->front_count = 0, m->best_rate = INFINITY;
    double best = 1;
    for (int i = 0; i < m->listed_count; i++) {
        double alone = 1, cost = m->cost[m->listed[i]];
        for (int n = 0; n < cells; n++)
            alone = fmin(alone, site->routes.alone[rows[n] + m->host[m->listed[i]]]);
        if (alone >= best) continue;
        m->front[m->front_count++] = (Offer){cost, best = alone};
        m->best_rate = fmin(m->best_rate, cost / strength_of(alone));
    }
    double allowed = site->given[r - site->request].allowed_through_cells;
    double floor = r->fewest * m->cost[m->listed[0]];
    if (allowed < 1) floor = fmax(floor, least_for(m, 1 / allowed));
    try_routes(m, r, paths, places, 0, 0, 1);
    return floor;
}

/* Chooses the cheapest stalls found in so many tries, or none if they cost `most` or more.
 * Returns a cost that no sufficient set undercuts, and that is at most `most`. */
static double buy(Market *m, const Request *r, double most, int tries) {
    m->chosen_count = 0, m->chosen_cost = most, m->tries_left = tries;
    quote(m, r);
    double floor = 0;
    bool by_count = r->any_will_do || r->fewest >= LONGEST_SET;
    if (r->over_links && !by_count) {
        floor = shop_routes(m, r);
    } else if (by_count || r->near <= FEW_HOSTS) {
        int hosts[FEW_HOSTS];
        list_cheapest(m, r, by_count ? r->fewest : FEW_HOSTS);
        if (m->listed_count < r->fewest) return most;
        for (int i = 0; i < r->fewest; i++) floor += m->cost[m->listed[i]];
        if (by_count) offer(m, m->listed, r->fewest, floor);
        else try_sets(m, r, hosts, 0, 0, 0);
    } else {
        floor = shop_front(m, r);
    }
    return m->tries_left < 0 ? fmin(floor, m->chosen_cost) : m->chosen_cost;
}
