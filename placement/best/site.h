/* The problem as the compiled code sees it, and the availability of a set of hosts. */
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "routes.h"

/* CPU, RAM, uplink and downlink in one register, on any processor that GCC or Clang knows. */
typedef int32_t Amounts __attribute__((vector_size(16)));
typedef float Rates __attribute__((vector_size(16)));

/* These three mirror the struct formats in encoding.py. */
typedef struct {
    int32_t capacity[4];
    double failure, zone_failure;
    int32_t zone, unused;
} HostRecord;

typedef struct {
    int32_t demand[4];
    double reward, allowed_failure; /* of its hosts alone */
    double allowed_through_cells;
    int32_t reach;  /* hosts come nearest first, and none past the first `reach` is near enough */
    int32_t pinned; /* how many of its starting hosts it must keep */
    int32_t starts; /* how many starting hosts it has */
    int32_t required;
    int32_t fewest;     /* replicas that its cells call for; 0 if no number will do */
    int32_t first_turn; /* where the cells of its paths are listed; negative if they do not count */
    /* If its cells see the hosts in an order of their own: where in `starts` the hosts are listed
     * in that order, followed by each host's place in it; and how many are near enough. */
    int32_t first_nearest, near;
} RequestRecord;

typedef struct {
    double failure, zone_failure;
    int32_t zone, cell;
} TurnRecord;

typedef struct {
    Amounts demand;
    Rates size; /* the demand again, to be multiplied by prices */
    double reward, allowed_failure;
    int reach, pinned, starts;
    int fewest;                 /* replicas that it needs at least; 0 if it cannot be served */
    int most;                   /* replicas that it may hold */
    bool required, any_will_do; /* any `fewest` of its hosts give it its availability */
    bool through_cells, over_links;
    const int32_t *start;
    int near;                       /* how many hosts are near enough */
    const int32_t *nearest, *place; /* NULL if those are the first `reach` */
} Request;

typedef struct {
    int hosts, requests, most;
    const HostRecord *host;
    const RequestRecord *given;
    const TurnRecord *turn;
    Routes routes; /* all NULL unless links can fail */
    Amounts *capacity;
    Request *request;
    double *alone;  /* by host: the failure of a single replica there */
    double *within; /* scratch, by zone; all 1 between uses */
    void *blocks[40];
    int block_count;
    bool out_of_memory;
} Site;

static inline double now_s(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return (double)t.tv_sec + 1e-9 * (double)t.tv_nsec;
}

/* Zeroed memory that lasts until release(). Callers check site->out_of_memory once. */
static void *reserve(Site *site, size_t count, size_t size) {
    size_t bytes = (count * size / 64 + 1) * 64;
    void *block = aligned_alloc(64, bytes);
    if (!block) {
        site->out_of_memory = true;
        return NULL;
    }
    return site->blocks[site->block_count++] = memset(block, 0, bytes);
}

static void release(Site *site) {
    while (site->block_count) free(site->blocks[--site->block_count]);
}

static inline uint64_t draw(uint64_t *state) { /* SplitMix64 */
    uint64_t z = (*state += 0x9e3779b97f4a7c15u);
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9u;
    z = (z ^ z >> 27) * 0x94d049bb133111ebu;
    return z ^ z >> 31;
}

/* A number below n, from 32 random bits. */
static inline int below(uint32_t bits, int n) { return (int)((uint64_t)bits * (uint32_t)n >> 32); }

static inline float total(Rates v) { return (v[0] + v[2]) + (v[1] + v[3]); }

static inline Rates where(Amounts mask, Rates v) { return (Rates)(mask & (Amounts)v); }

static inline Rates lesser(Rates a, Rates b) {
#ifdef __SSE__ /* compilers do not find the instruction by themselves */
    return __builtin_ia32_minps(a, b);
#else
    return where(a < b, a) + where(~(a < b), b);
#endif
}

static inline float least_of(Rates v) {
    v = lesser(v, (Rates){v[2], v[3], v[0], v[1]});
    return v[0] < v[1] ? v[0] : v[1];
}

static inline bool any_negative(Amounts v) {
    uint64_t halves[2];
    memcpy(halves, &v, sizeof v);
    return (halves[0] | halves[1]) & 0x8000000080000000u;
}

static inline bool is_near(const Request *r, int h) {
    return r->place ? r->place[h] < r->near : h < r->reach;
}

/* One of the hosts that are near enough, from 32 random bits. */
static inline int any_near(const Request *r, uint32_t bits) {
    return r->nearest ? r->nearest[below(bits, r->near)] : below(bits, r->near);
}

static inline bool eligible(const Site *site, const Request *r, int h) {
    return is_near(r, h) && !any_negative(site->capacity[h] - r->demand);
}

static inline bool holds(const int *hosts, int n, int h) {
    bool found = false;
    for (int i = 0; i < n; i++) found |= hosts[i] == h;
    return found;
}

/* Kept above 0 unless a factor is 0, so that availability 1 is never met by underflow. */
static inline double times(double a, double b) {
    double product = a * b;
    return product < 1e-100 && a > 0 && b > 0 ? 1e-100 : product;
}

static inline double zone_down(const HostRecord *host, double within) {
    return host->zone_failure + (1 - host->zone_failure) * within;
}

static inline double failure_of(const Site *site, const int *hosts, int n) {
    double down = 1;
    for (int i = 0; i < n; i++) {
        const HostRecord *host = &site->host[hosts[i]];
        site->within[host->zone] = times(site->within[host->zone], host->failure);
    }
    for (int i = 0; i < n; i++) { /* a zone's later hosts find 1 there, and so count for nothing */
        const HostRecord *host = &site->host[hosts[i]];
        down = times(down, zone_down(host, site->within[host->zone]));
        site->within[host->zone] = 1;
    }
    return down;
}

/* The i-th host is behind the cell whose turn is the i-th. */
static bool enough_through_cells(const Site *site, const Request *r, const int *hosts, int n) {
    if (n > MOST_PATHS) return false;
    const RequestRecord *given = &site->given[r - site->request];
    Part parts[3 * MOST_PATHS];
    double own[MOST_PATHS];
    int count = 0;
    for (int i = 0; i < n; i++) {
        const HostRecord *host = &site->host[hosts[i]];
        const TurnRecord *turn = &site->turn[given->first_turn + i];
        own[i] = host->failure;
        count = add_part(parts, count, host->zone, host->zone_failure, i);
        count = add_part(parts, count, turn->zone, turn->zone_failure, i);
        count = add_part(parts, count, -1 - turn->cell, turn->failure, i);
    }
    return paths_down(parts, count, own, n) <= given->allowed_through_cells;
}

/* The number of the path that a request's n-th replica has on host h. */
static inline int path_to(const Site *site, const Request *r, int n, int h) {
    return site->turn[site->given[r - site->request].first_turn + n].cell * site->hosts + h;
}

/* Sharing links only makes paths worse, so a plain product turns most sets down. */
static bool enough_over_links(const Site *site, const Request *r, const int *hosts, int n) {
    if (n > MOST_PATHS) return false;
    int paths[MOST_PATHS];
    double down = 1, allowed = site->given[r - site->request].allowed_through_cells;
    for (int i = 0; i < n; i++)
        down *= site->routes.alone[paths[i] = path_to(site, r, i, hosts[i])];
    if (down > allowed) return false;
    down = routes_down(&site->routes, paths, n);
    return 0 <= down && down <= allowed;
}

/* Sharing a zone only makes hosts worse, so a plain product settles most cases. */
static inline bool hosts_suffice(const Site *site, const Request *r, const int *hosts, int n) {
    double down = 1;
    uint64_t zones = 0, shared = 0;
    for (int i = 0; i < n; i++) {
        uint64_t zone = 1ull << (site->host[hosts[i]].zone & 63);
        down *= site->alone[hosts[i]], shared |= zones & zone, zones |= zone;
    }
    if (down > r->allowed_failure * (1 + 1e-9)) return false;
    return (!shared && down > 1e-100 ? down : failure_of(site, hosts, n)) <= r->allowed_failure;
}

static inline bool enough(const Site *site, const Request *r, const int *hosts, int n) {
    if (n < r->fewest) return false;
    if (r->over_links) return enough_over_links(site, r, hosts, n);
    return r->any_will_do || (hosts_suffice(site, r, hosts, n) &&
                              (!r->through_cells || enough_through_cells(site, r, hosts, n)));
}

/* From its first n starting hosts on, adds the most helpful host not yet taken until the request is
 * met. Returns the count, or 0 if it never is. */
static int fewest_hosts(const Site *site, const Request *r, int n, int *chosen, bool *taken) {
    double down = failure_of(site, r->start, n);
    for (int i = 0; i < n; i++) {
        const HostRecord *host = &site->host[chosen[i] = r->start[i]];
        site->within[host->zone] = times(site->within[host->zone], host->failure);
        taken[chosen[i]] = true;
    }
    while (n == 0 || down > r->allowed_failure) {
        int best = -1;
        double best_ratio = n ? 1 : 2;
        for (int h = 0; h < r->reach; h++) {
            if (taken[h] || !eligible(site, r, h)) continue;
            const HostRecord *host = &site->host[h];
            double within = site->within[host->zone], before = zone_down(host, within);
            double after = zone_down(host, within * host->failure);
            if (after < best_ratio * before) best = h, best_ratio = after / before;
        }
        if (best < 0) break;
        double *within = &site->within[site->host[best].zone];
        *within = times(*within, site->host[best].failure);
        down = times(down, best_ratio);
        taken[chosen[n++] = best] = true;
    }
    for (int i = 0; i < n; i++)
        taken[chosen[i]] = false, site->within[site->host[chosen[i]].zone] = 1;
    return down <= r->allowed_failure ? n : 0;
}

static bool any_will_do(const Site *site, const Request *r) {
    double own = 0, shared = 0;
    for (int h = 0; h < r->reach; h++) {
        if (!eligible(site, r, h)) continue;
        if (site->host[h].failure > own) own = site->host[h].failure;
        if (site->host[h].zone_failure > shared) shared = site->host[h].zone_failure;
    }
    double down = 1;
    for (int i = 0; i < r->fewest; i++) down = times(down, own);
    /* Sharing one zone is the worst that can happen to a set. */
    return shared + (1 - shared) * down <= r->allowed_failure;
}

static void load_routes(Site *site, const char *table) {
    int parts = ((const int32_t *)table)[0], paths = ((const int32_t *)table)[1];
    Routes *routes = &site->routes;
    routes->failure = (const double *)table + 1, routes->alone = routes->failure + parts;
    routes->first = (const int32_t *)(routes->alone + paths);
    routes->part = routes->first + paths + 1;
    routes->users = reserve(site, parts, sizeof(uint32_t));
}

static bool load_site(Site *site, const int32_t *starts) {
    const int32_t *orders = starts;
    site->capacity = reserve(site, site->hosts, sizeof(Amounts));
    site->request = reserve(site, site->requests, sizeof(Request));
    site->within = reserve(site, site->hosts, sizeof(double));
    site->alone = reserve(site, site->hosts, sizeof(double));
    int *chosen = reserve(site, site->hosts, sizeof(int));
    bool *taken = reserve(site, site->hosts, sizeof(bool));
    if (site->out_of_memory) return false;
    for (int h = 0; h < site->hosts; h++) {
        memcpy(&site->capacity[h], site->host[h].capacity, sizeof(Amounts));
        site->within[h] = 1, site->alone[h] = zone_down(&site->host[h], site->host[h].failure);
    }
    for (int i = 0; i < site->requests; i++) {
        const RequestRecord *given = &site->given[i];
        Request *r = &site->request[i];
        *r = (Request){.reward = given->reward,
                       .allowed_failure = given->allowed_failure,
                       .reach = given->reach,
                       .pinned = given->pinned,
                       .starts = given->starts,
                       .required = given->required,
                       .through_cells = given->first_turn >= 0,
                       .over_links = given->first_turn >= 0 && site->routes.users,
                       .start = starts};
        starts += r->starts;
        r->near = given->near;
        if (given->first_nearest >= 0)
            r->nearest = orders + given->first_nearest, r->place = r->nearest + site->hosts;
        memcpy(&r->demand, given->demand, sizeof(Amounts));
        r->size = __builtin_convertvector(r->demand, Rates);
        r->fewest = fewest_hosts(site, r, 0, chosen, taken);
        if (r->fewest && (!given->fewest || given->fewest > r->fewest)) r->fewest = given->fewest;
        for (int n = 0; n < r->pinned; n++)
            if (!eligible(site, r, r->start[n])) r->fewest = 0;
        r->any_will_do = !r->through_cells && any_will_do(site, r);
        r->most = r->starts + (r->any_will_do ? r->fewest : 2 * r->fewest + 4);
        if (r->most > site->most) site->most = r->most;
    }
    return true;
}
