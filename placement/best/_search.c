/* The Python face of the bound (prices.h) and the search (anneal.h). Only encoding.py's records
 * may be passed in: their indices are trusted. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "anneal.h"
#include "finish.h"

typedef struct {
    PyThreadState *thread;
    double next_check_s;
    bool interrupted;
    const volatile char *stop; /* set by the main thread, the only one that hears Ctrl-C */
} Unlocked;

/* Takes the interpreter's lock now and then, so that Ctrl-C is heard. */
static bool go_on(void *context) {
    Unlocked *unlocked = context;
    if (*unlocked->stop) return false;
    if (now_s() < unlocked->next_check_s) return true;
    PyEval_RestoreThread(unlocked->thread);
    unlocked->interrupted = PyErr_CheckSignals() < 0;
    unlocked->thread = PyEval_SaveThread();
    unlocked->next_check_s = now_s() + 0.1;
    return !unlocked->interrupted;
}

/* The contents of a bytes object are aligned for any scalar. */
static bool read_records(PyObject *records, Site *site, const int32_t **starts) {
    const char *hosts, *requests, *listed, *turns, *routes = NULL;
    Py_ssize_t host_bytes, request_bytes, unused;
    if (!PyArg_ParseTuple(records, "y#y#y#y#|y#", &hosts, &host_bytes, &requests, &request_bytes,
                          &listed, &unused, &turns, &unused, &routes, &unused))
        return false;
    *site = (Site){.host = (const HostRecord *)hosts,
                   .hosts = (int)(host_bytes / sizeof(HostRecord)),
                   .given = (const RequestRecord *)requests,
                   .requests = (int)(request_bytes / sizeof(RequestRecord)),
                   .turn = (const TurnRecord *)turns};
    *starts = (const int32_t *)listed;
    if (routes) load_routes(site, routes);
    return true;
}

static PyObject *bound(PyObject *module, PyObject *args) {
    PyObject *records, *stop;
    int passes;
    double seconds, value = 0;
    Site site;
    const int32_t *starts;
    if (!PyArg_ParseTuple(args, "OidY", &records, &passes, &seconds, &stop) ||
        !read_records(records, &site, &starts))
        return NULL;
    Unlocked unlocked = {.stop = PyByteArray_AS_STRING(stop)};
    unlocked.thread = PyEval_SaveThread();
    double *advice = reserve(&site, advice_length(&site), sizeof(double));
    if (load_site(&site, starts)) value = find_prices(&site, passes, seconds, advice, go_on, &unlocked);
    PyEval_RestoreThread(unlocked.thread);
    PyObject *result = NULL;
    if (site.out_of_memory) PyErr_NoMemory();
    else if (!unlocked.interrupted)
        result = Py_BuildValue("dy#", value, advice,
                               (Py_ssize_t)(advice_length(&site) * sizeof(double)));
    release(&site);
    return result;
}

static PyObject *best_hosts(const State *state) {
    PyObject *all = PyList_New(state->site->requests);
    for (int i = 0; all && i < state->site->requests; i++) {
        const Seats *seats = &state->seats[i];
        PyObject *hosts = PyBytes_FromStringAndSize((const char *)seats->best_hosts,
                                                    seats->best_count * (Py_ssize_t)sizeof(int));
        if (hosts) PyList_SET_ITEM(all, i, hosts);
        else Py_CLEAR(all);
    }
    return all;
}

static PyObject *search(PyObject *module, PyObject *args) {
    PyObject *records, *stop;
    const char *prices;
    Py_ssize_t price_bytes;
    Budget budget = {.go_on = go_on};
    double seconds;
    unsigned long long seed;
    Site site;
    const int32_t *starts;
    if (!PyArg_ParseTuple(args, "Oy#dddKY", &records, &prices, &price_bytes, &budget.target,
                          &budget.work, &seconds, &seed, &stop) ||
        !read_records(records, &site, &starts))
        return NULL;
    budget.seed = seed;
    Search run = {.prices = (const double *)prices};
    Unlocked unlocked = {.stop = PyByteArray_AS_STRING(stop)};
    unlocked.thread = PyEval_SaveThread();
    budget.deadline_s = now_s() + seconds, budget.context = &unlocked;
    if (load_site(&site, starts)) anneal(&run, &site, budget);
    if (!site.out_of_memory) economise(&run.state, &site);
    PyEval_RestoreThread(unlocked.thread);
    PyObject *result = NULL;
    if (site.out_of_memory) PyErr_NoMemory();
    else if (!unlocked.interrupted) result = best_hosts(&run.state);
    release(&site);
    return result;
}

static PyMethodDef methods[] = {
    {"bound", bound, METH_VARARGS, "An upper bound on the reward, and the prices that prove it."},
    {"search", search, METH_VARARGS, "The hosts of each request in the best placement found."},
    {0},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_search",
                                        .m_methods = methods};

PyMODINIT_FUNC PyInit__search(void) { return PyModule_Create(&definition); }
