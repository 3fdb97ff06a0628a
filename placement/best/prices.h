/* An upper bound by Lagrangian relaxation.
 *
 * Put any prices on the hosts' resources, and let each request buy its cheapest sufficient set of
 * hosts if its reward covers the bill. The value of all capacity plus all profits is then at least
 * the reward of every feasible placement. The prices are tuned to make that sum small.
 *
 * Beside the four resources, a host sells seats: no more replicas fit than its smallest ones.
 * That alone makes the bound 2 to 3% tighter than the paper's LP on the paper's workloads.
 */
#pragma once

#include "site.h"

enum { SEATS = 4, GOODS = 5, SHORTLIST = 14 };

typedef struct {
    const Site *site;
    double *supply[GOODS], *price[GOODS], *cost;
    int *cheapest, *trial, *chosen; /* lists of hosts */
    int listed, chosen_count;
    double chosen_cost;
} Market;

static inline double wanted(const Request *r, int good) { return good == SEATS ? 1 : r->demand[good]; }

static int ascending(const void *a, const void *b) {
    int64_t x = *(const int64_t *)a, y = *(const int64_t *)b;
    return (x > y) - (x < y);
}

static void count_seats(Market *m, int64_t *keys) {
    const Site *site = m->site;
    for (int h = 0; h < site->hosts; h++) m->supply[SEATS][h] = site->requests;
    for (int k = 0; k < SEATS; k++) {
        for (int i = 0; i < site->requests; i++) keys[i] = (int64_t)site->request[i].demand[k] << 32 | i;
        qsort(keys, site->requests, sizeof *keys, ascending);
        for (int h = 0; h < site->hosts; h++) {
            int64_t left = site->capacity[h][k], seats = 0;
            for (int i = 0; i < site->requests && keys[i] >> 32 <= left; i++) {
                const Request *r = &site->request[(int32_t)keys[i]];
                if (r->fewest && eligible(site, r, h)) left -= r->demand[k], seats++;
            }
            m->supply[k][h] = site->capacity[h][k];
            if (seats < m->supply[SEATS][h]) m->supply[SEATS][h] = (double)seats;
        }
    }
}

/* Lists the request's `count` cheapest hosts that it can afford, in order. */
static void list_cheapest(Market *m, const Request *r, int count) {
    double *restrict cost = m->cost, limit = r->reward;
    const double *p0 = m->price[0], *p1 = m->price[1], *p2 = m->price[2], *p3 = m->price[3];
    const double *seat = m->price[SEATS];
    double d0 = r->demand[0], d1 = r->demand[1], d2 = r->demand[2], d3 = r->demand[3];
    int n = 0, reach = r->reach;
    for (int h = 0; h < reach; h++) cost[h] = p0[h] * d0 + p1[h] * d1 + p2[h] * d2 + p3[h] * d3 + seat[h];
    for (int h = 0; h < reach; h++) {
        if (cost[h] >= limit || !eligible(m->site, r, h)) continue;
        int at = n < count ? n++ : n - 1;
        for (; at && cost[m->cheapest[at - 1]] > cost[h]; at--) m->cheapest[at] = m->cheapest[at - 1];
        m->cheapest[at] = h;
        if (n == count) limit = cost[m->cheapest[n - 1]];
    }
    m->listed = n;
}

static void offer(Market *m, const int *hosts, int n, double cost) {
    if (cost >= m->chosen_cost) return;
    m->chosen_cost = cost, m->chosen_count = n;
    memcpy(m->chosen, hosts, n * sizeof(int));
}

static void try_sets(Market *m, const Request *r, int n, int first, double cost) {
    int missing = r->fewest - n > 1 ? r->fewest - n : 1;
    for (int i = first; i + missing <= m->listed; i++) {
        double each = m->cost[m->trial[n] = m->cheapest[i]];
        if (cost + missing * each >= m->chosen_cost) return;
        if (enough(m->site, r, m->trial, n + 1)) offer(m, m->trial, n + 1, cost + each);
        else if (n < r->fewest + 1) try_sets(m, r, n + 1, i + 1, cost + each);
    }
}

/* Chooses hosts that cost no more than any sufficient set, or none. Returns the profit. */
static double buy(Market *m, const Request *r) {
    m->chosen_count = 0, m->chosen_cost = r->reward;
    bool simple = r->any_will_do || r->fewest > 4;
    list_cheapest(m, r, simple ? r->fewest : SHORTLIST);
    if (m->listed < r->fewest) return 0;
    double others = 0;
    for (int i = 0; i < r->fewest - 1; i++) others += m->cost[m->trial[i] = m->cheapest[i]];
    /* What is not tried below is assumed to suffice: sets that go beyond the list, and long ones. */
    if (simple || (m->listed == SHORTLIST && r->reach > SHORTLIST)) {
        int last = m->trial[r->fewest - 1] = m->cheapest[m->listed - 1];
        offer(m, m->trial, r->fewest, others + m->cost[last]);
    }
    if (!simple) {
        if (m->listed >= r->fewest + 3) {
            for (int i = r->fewest - 1; i < r->fewest + 3; i++) others += m->cost[m->cheapest[i]];
            offer(m, m->cheapest, r->fewest + 3, others);
        }
        try_sets(m, r, 0, 0, 0);
    }
    return r->reward - m->chosen_cost;
}

static double evaluate(Market *m) {
    const Site *site = m->site;
    double sum = 0;
    for (int k = 0; k < GOODS; k++)
        for (int h = 0; h < site->hosts; h++) sum += m->price[k][h] * m->supply[k][h];
    for (int i = 0; i < site->requests; i++)
        if (site->request[i].fewest) sum += buy(m, &site->request[i]);
    return sum;
}

/* One pass of incremental subgradient descent. Prices answer after every purchase: if they waited
 * for the end of the pass, every request would flock to the same cheapest host. */
static void haggle(Market *m, const int *order, int count, const double *step) {
    const Site *site = m->site;
    int hosts = site->hosts, batch = 1 + hosts / 16;
    for (int first = 0; first < count; first += batch) {
        int n = count - first < batch ? count - first : batch;
        for (int i = first; i < first + n; i++) {
            const Request *r = &site->request[order[i]];
            buy(m, r);
            for (int c = 0; c < m->chosen_count; c++)
                for (int k = 0, h = m->chosen[c]; k < GOODS; k++)
                    m->price[k][h] += step[k * hosts + h] * wanted(r, k);
        }
        double share = (double)n / count;
        for (int k = 0; k < GOODS; k++)
            for (int h = 0; h < hosts; h++) {
                double price = m->price[k][h] - step[k * hosts + h] * m->supply[k][h] * share;
                m->price[k][h] = price > 0 ? price : 0;
            }
    }
}

/* Returns the bound, and writes the prices by good and then by host. */
static double find_prices(Site *site, int passes, double seconds, double *prices, bool (*go_on)(void *),
                          void *context) {
    int hosts = site->hosts, cells = GOODS * hosts, count = 0;
    Market m = {.site = site};
    double *supply = reserve(site, cells, sizeof(double)), *step = reserve(site, cells, sizeof(double));
    int *order = reserve(site, site->requests, sizeof(int));
    int64_t *keys = reserve(site, site->requests, sizeof(int64_t));
    m.cost = reserve(site, hosts, sizeof(double));
    m.cheapest = reserve(site, hosts, sizeof(int));
    m.trial = reserve(site, hosts, sizeof(int));
    m.chosen = reserve(site, hosts, sizeof(int));
    if (site->out_of_memory) return INFINITY;
    for (int k = 0; k < GOODS; k++) m.supply[k] = supply + k * hosts, m.price[k] = prices + k * hosts;
    count_seats(&m, keys);

    double everything = 0, replicas = 0, mean[GOODS] = {0};
    for (int i = 0; i < site->requests; i++) {
        const Request *r = &site->request[i];
        if (!r->fewest) continue;
        order[count++] = i, everything += r->reward, replicas += r->fewest;
        for (int k = 0; k < GOODS; k++) mean[k] += r->fewest * wanted(r, k);
    }
    if (!count) return 0;
    for (int k = 0; k < GOODS; k++) mean[k] = fmax(mean[k] / replicas, 1);

    uint64_t random = 0;
    double started = now_s(), progress = 0;
    for (int pass = 1; progress < 1 && go_on(context); pass++) {
        double pace = P("B0",0.5) * pow(P("B1",0.004), progress) * everything / replicas;
        for (int k = 0; k < GOODS; k++)
            for (int h = 0; h < hosts; h++)
                step[k * hosts + h] = pace / mean[k] / fmax(m.supply[k][h], mean[k]);
        for (int i = 1; i < count; i++) {
            int j = below((uint32_t)draw(&random), i + 1), other = order[j];
            order[j] = order[i], order[i] = other;
        }
        haggle(&m, order, count, step);
        progress = fmax((double)pass / passes, (now_s() - started) / seconds - 0.1);
    }
    return fmin(everything, evaluate(&m) * (1 + 1e-12));
}
