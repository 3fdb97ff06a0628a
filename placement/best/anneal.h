/* Simulated annealing, with fines for overload that each host adapts for itself. */
#pragma once

#include "moves.h"
#include "prices.h"

typedef struct {
    double work, seconds, deadline_s, target;
    uint64_t seed;
} Budget;

typedef struct {
    State state;
    const double *prices;
    double unit;    /* the reward that one replica's worth of room is likely to earn */
    Rates per_unit; /* the fine that charges one unit for an overload of one mean demand */
    bool mixed;     /* some request has sets of different sizes to choose from */
    float luck[1024];
} Search;

static double price_of(const Search *search, const Request *r, int h) {
    double sum = 0;
    for (int k = 0; k < GOODS; k++) sum += search->prices[k * search->state.site->hosts + h] * wanted(r, k);
    return sum;
}

/* Admits what fits, the best reward for its price first, and learns the scale of things from it. */
static void begin_greedily(Search *search, int64_t *keys) {
    State *s = &search->state;
    const Site *site = s->site;
    int count = 0;
    double poorest = INFINITY, replicas = 0, paid = 0, seated = 0;
    Rates mean = {0};
    for (int at = 0; at < s->candidates; at++) {
        int i = s->order[at];
        const Request *r = &site->request[i];
        double least = INFINITY;
        for (int h = 0; h < r->reach; h++)
            if (eligible(site, r, h)) least = fmin(least, price_of(search, r, h));
        float dearness = (float)((least + 1e-6) * r->fewest / (r->reward + 1e-30));
        int32_t rank; /* positive floats sort as their bits do */
        memcpy(&rank, &dearness, sizeof rank);
        if (at >= s->served) keys[count++] = (int64_t)rank << 32 | i;
        if (r->reward > 0) poorest = fmin(poorest, r->reward / r->fewest);
        mean += r->size * (float)r->fewest, replicas += r->fewest;
        search->mixed |= !r->any_will_do;
    }
    qsort(keys, count, sizeof *keys, ascending);
    for (int at = 0; at < count; at++) {
        int i = (int32_t)keys[at];
        const Request *r = &site->request[i];
        int n = take_pins(s, r);
        bool fits = true;
        for (int pin = 0; pin < n; pin++) fits &= !any_negative(s->host[s->trial[pin]].room - r->demand);
        while (fits && !enough(site, r, s->trial, n)) {
            double least = INFINITY;
            for (int h = 0; h < r->reach && n < r->most; h++) {
                if (any_negative(s->host[h].room - r->demand) || holds(s->trial, n, h)) continue;
                double price = price_of(search, r, h);
                if (price < least) least = price, s->trial[n] = h;
            }
            fits = least < INFINITY, n++;
        }
        if (!fits) continue;
        admit(s, i, s->trial, n = prune(s, r, n));
        for (int slot = 0; slot < n; slot++) paid += price_of(search, r, s->trial[slot]), seated++;
    }
    save_if_best(s);
    search->unit = fmax(paid / fmax(seated, 1), poorest < INFINITY ? poorest * P("FLOOR",1) : 1);
    for (int k = 0; k < 4; k++) search->per_unit[k] = (float)(search->unit / fmax(mean[k] / replicas, 1));
}

static void try_moves(Search *search, int moves, float temperature) {
    State *s = &search->state;
    int c0=P("MNEAR",60), c1=c0+P("MSWAP",80), c2=c1+P("MSHIFT",30), c3=c2+P("MDROP",10), c4=c3+P("MADD",10), c5=c4+(search->mixed?P("MREG",20):0), all=c5+P("MEX",60);
    while (moves--) {
        uint64_t dice = draw(&s->random), bits = draw(&s->random);
        float limit = temperature * search->luck[dice & 1023];
        int kind = below(dice >> 32, all);
        bool waiting = s->served < s->candidates;
        /* Runs of one kind of move let the processor predict its branches. */
        for (int run = 0; run < 8; run++) {
            if (!s->served) add(s, bits, limit);
            else if (kind < c0) nudge(s, bits, limit);
            else if (kind < c1) swap(s, bits, limit);
            else if (kind < c2) shift(s, bits, limit);
            else if (kind < c3) drop(s, bits, limit);
            else if (kind < c4) { if (waiting) add(s, bits, limit); }
            else if (kind < c5) regroup(s, bits, limit);
            else if (waiting) exchange(s, bits, limit);
            save_if_best(s);
            waiting = s->served < s->candidates;
            bits = draw(&s->random);
            limit = temperature * search->luck[bits * 0x9e3779b97f4a7c15u >> 54];
        }
        moves = moves > 7 ? moves - 7 : 0;
    }
}

/* Raises the fine wherever there is overload, and lets it sink elsewhere. */
static void adapt(Search *search, float rise, float fall, float rent, float lo) {
    State *s = &search->state;
    int hosts = s->site->hosts;
    for (int h = 0; h < hosts; h++) {
        Host *host = &s->host[h];
        for (int k = 0; k < 4; k++) {
            float fine = host->fine[k] * (host->room[k] < 0 ? 1 + rise : 1 - fall);
            float least = lo * search->per_unit[k], most = 1e6f * search->per_unit[k];
            host->fine[k] = fine < least ? least : fine > most ? most : fine;
            host->rent[k] = rent * (float)search->prices[k * hosts + h];
        }
        host->seat_rent = rent * (float)search->prices[SEATS * hosts + h];
    }
}

/* Ends a round on a feasible placement, however short the round was. */
static void settle(Search *search, int moves) {
    State *s = &search->state;
    adapt(search, 0, 0, 0, 1e6f);
    try_moves(search, moves, 0);
    for (int at = s->served - 1; at >= 0 && s->overloaded; at--) {
        int i = s->order[at];
        if (!s->site->request[i].required && saving(s, i) > 0) evict(s, i);
    }
    try_moves(search, moves, 0);
}

static inline double between(double from, double to, double progress) {
    return from * pow(to / from, progress);
}

static bool anneal(Search *search, Site *site, Budget budget, bool (*go_on)(void *), void *context) {
    double deadline = budget.deadline_s;
    State *s = &search->state;
    int64_t *keys = reserve(site, site->requests, sizeof(int64_t));
    int *neighbours = reserve(site, site->requests, NEIGHBOURS * sizeof(int));
    if (!open_state(s, site, budget.seed)) return false;
    s->neighbours = neighbours;
    if (!s->candidates) return true;
    begin_greedily(search, keys);
    find_neighbours(s, search->per_unit, deadline);
    SAMPLES = P("SAMPLES",4);
    for (int i = 0; i < 1024; i++) search->luck[i] = -logf((i + 0.5f) / 1024);
    int period = (int)(P("PERIOD",5) * s->candidates) + 16;
    double round_work = P("ROUND",1e6) * s->candidates;
    double T0=P("T0",0.04),T1=P("T1",0.005),A0=P("A0",0),A1=P("A1",0),O0=P("O0",0.6),O1=P("O1",0.1),UP=P("UP",0.02),END=P("END",0.9),OP=P("OP",1);
    int verbose=P("V",0), shown=0;
    while (budget.work > 0) {
        double started = now_s(), seconds = deadline - started, work = fmin(budget.work, round_work);
        if (seconds <= 0) break;
        for (int h = 0; h < site->hosts; h++) s->host[h].fine = search->per_unit * (float)P("W0",1);
        for (double done = 0, progress = 0; progress < 1; done += period) {
            if (s->best_reward >= budget.target || !go_on(context)) return true;
            double closing = fmax(0, (progress - END) / (1 - END));
            double odds = between(O0, O1, pow(progress,OP)) * (1 - closing);
            adapt(search, UP*(1+closing*P("CUP",10)), UP * odds, (A0 + (A1 - A0) * progress) * (1 - closing), P("WMIN",0.1)*between(1,P("CW",100),closing));
            try_moves(search, period, search->unit * between(T0, T1, progress));
            progress = fmax(done / work, (now_s() - started) / seconds);
            if (verbose && progress*30>shown) { shown++; Rates f={0}; for(int h=0;h<site->hosts;h++) f+=s->host[h].fine/search->per_unit/(float)site->hosts; printf("%.2f rew %.4f best %.4f served %d over %d unit %.3f fines %.2f %.2f %.2f %.2f\n",progress,s->reward/budget.target,s->best_reward/budget.target,s->served,s->overloaded,search->unit,f[0],f[1],f[2],f[3]);}
        }
        settle(search, period);
        budget.work -= work;
    }
    return true;
}
