/* An upper bound by Lagrangian relaxation.
 *
 * Put any prices on the hosts' resources, and let each request buy its cheapest sufficient set of
 * hosts if its reward covers the bill. The value of all capacity plus all profits is then at least
 * the reward of every feasible placement. The prices are tuned to make that sum small.
 *
 * Beside the four resources, a host sells seats (seats.h).
 * That makes the bound about 3% tighter than the paper's LP on the paper's workloads.
 */
#pragma once

#include "purchase.h"
#include "seats.h"

static double evaluate(Market *m) {
    const Site *site = m->site;
    double sum = 0;
    for (int k = 0; k < GOODS; k++)
        for (int h = 0; h < site->hosts; h++) sum += m->price[k][h] * m->supply[k][h];
    for (int i = 0; i < site->requests; i++)
        if (site->request[i].fewest) sum += buy(m, &site->request[i], 5000);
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
            buy(m, r, 150);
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
static double find_prices(Site *site, int passes, double seconds, double *prices,
                          bool (*go_on)(void *), void *context) {
    int hosts = site->hosts, cells = GOODS * hosts, count = 0;
    Market m = {.site = site};
    double *supply = reserve(site, cells, sizeof(double)),
           *step = reserve(site, cells, sizeof(double));
    int *order = reserve(site, site->requests, sizeof(int));
    int64_t *keys = reserve(site, site->requests, sizeof(int64_t));
    if (!open_market(&m, site)) return INFINITY;
    for (int k = 0; k < GOODS; k++)
        m.supply[k] = supply + k * hosts, m.price[k] = prices + k * hosts;
    for (int k = 0; k < SEATS; k++)
        for (int h = 0; h < hosts; h++) m.supply[k][h] = site->capacity[h][k];
    double deadline_s = now_s() + seconds;
    count_seats(site, m.supply[SEATS], keys, now_s() + seconds / 2);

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
    seconds = fmax(deadline_s - started, 1e-9);
    for (int pass = 1; progress < 1 && go_on(context); pass++) {
        double pace = pow(0.002, progress) * everything / replicas;
        for (int k = 0; k < GOODS; k++)
            for (int h = 0; h < hosts; h++)
                step[k * hosts + h] = pace / mean[k] / fmax(m.supply[k][h], mean[k]);
        for (int i = 1; i < count; i++) {
            int j = below((uint32_t)draw(&random), i + 1), other = order[j];
            order[j] = order[i], order[i] = other;
        }
        haggle(&m, order, count, step);
        progress = fmax((double)pass / passes, (now_s() - started) / seconds);
    }
    return fmin(everything, evaluate(&m) * (1 + 1e-12));
}
