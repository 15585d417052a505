/* The rule `completion` in plain scalar C, for plants with one calendar, resources and chains of predecessors.

   It gives the scores of `evaluate`. plain_decoder.py builds its tables, and says what it does not cover. */
#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <string.h>

enum { NONE = -1, IN_SETUP = 1, IN_PROCESSING = 2 };

typedef struct {
    int jobs, machines, classes, resources, slots, units, clock_span;
    int tardiness_factor, setup_factor, makespan_factor;
    const int *first_choice, *choice_machine, *choice_time; /* Each job's eligible machines, one job after another. */
    const int *setup_class, *setups, *first_setups;         /* By [class before][class], and by [job][machine]. */
    const int *available, *release, *due, *weight, *predecessor, *successor;
    const int *slot_resource, *choice_demand, *held_in, *first_units;
    const int *worked_by, *moment_of; /* The calendar for every tick up to `clock_span`. Later, work never stops. */
} Plant;

static inline int larger(int a, int b) { return a > b ? a : b; }

static inline int worked_by(const Plant *plant, int time) {
    int listed = time < plant->clock_span ? time : plant->clock_span;
    return plant->worked_by[listed] + (time - listed);
}

/* The moment at which the machines go on working from the working time `work`. */
static inline int moment_of(const Plant *plant, int work) {
    int listed = plant->worked_by[plant->clock_span];
    return work < listed ? plant->moment_of[work] : plant->clock_span + (work - listed);
}

static inline int finish(const Plant *plant, int start, int work) {
    if (plant->clock_span == 0 || work == 0) return start + work;
    return moment_of(plant, worked_by(plant, start) + work - 1) + 1;
}

/* Take the unit that came free last by `begin`, until `end`. The row of free times stays sorted. */
static inline void take_unit(int *free_at, int units, int begin, int end) {
    int unit = 0;
    while (unit + 1 < units && free_at[unit + 1] <= begin) unit++;
    while (unit + 1 < units && free_at[unit + 1] < end) {
        free_at[unit] = free_at[unit + 1];
        unit++;
    }
    free_at[unit] = end;
}

static inline int demand_of(const Plant *plant, int choice, int slot, int resource, int setup) {
    bool is_held = setup > 0 || plant->held_in[resource] != IN_SETUP;
    return is_held ? plant->choice_demand[choice * plant->slots + slot] : 0;
}

typedef struct {
    int choice, setup, setup_ready, start, end;
} Placement;

static inline Placement best_placement(
    const Plant *plant, int job, int released, const int *free_at, const int *last_class, const int *units) {
    const int *resources = plant->slot_resource + job * plant->slots;
    Placement best = {.end = INT_MAX};
    for (int choice = plant->first_choice[job]; choice < plant->first_choice[job + 1]; choice++) {
        int machine = plant->choice_machine[choice];
        int setup = last_class[machine] == NONE
                        ? plant->first_setups[job * plant->machines + machine]
                        : plant->setups[last_class[machine] * plant->classes + plant->setup_class[job]];
        int setup_ready = free_at[machine];
        int ready = released;
        for (int slot = 0; slot < plant->slots && resources[slot] != NONE; slot++) {
            int resource = resources[slot];
            int demand = demand_of(plant, choice, slot, resource, setup);
            int enough = demand ? units[resource * plant->units + demand - 1] : 0;
            ready = larger(ready, enough);
            if (plant->held_in[resource] & IN_SETUP) setup_ready = larger(setup_ready, enough);
        }
        int start = larger(finish(plant, setup_ready, setup), ready);
        int end = finish(plant, start, plant->choice_time[choice]);
        if (end < best.end) best = (Placement){choice, setup, setup_ready, start, end};
    }
    return best;
}

static inline void hold_resources(const Plant *plant, int job, Placement placed, int *units) {
    const int *resources = plant->slot_resource + job * plant->slots;
    if (resources[0] == NONE) return;
    bool has_crew = false;
    for (int slot = 0; slot < plant->slots && resources[slot] != NONE; slot++)
        has_crew |= plant->held_in[resources[slot]] == IN_SETUP &&
                    demand_of(plant, placed.choice, slot, resources[slot], placed.setup) > 0;
    int start_worked = worked_by(plant, placed.start);
    int start = moment_of(plant, start_worked);
    int setup_start = moment_of(plant, has_crew ? worked_by(plant, placed.setup_ready) : start_worked - placed.setup);
    for (int slot = 0; slot < plant->slots && resources[slot] != NONE; slot++) {
        int resource = resources[slot];
        int begin = plant->held_in[resource] & IN_SETUP ? setup_start : start;
        int end = plant->held_in[resource] & IN_PROCESSING ? placed.end : finish(plant, setup_start, placed.setup);
        for (int left = demand_of(plant, placed.choice, slot, resource, placed.setup); left > 0; left--)
            take_unit(units + resource * plant->units, plant->units, begin, end);
    }
}

static int value_of(const Plant *plant, const int *order) {
    int free_at[plant->machines], last_class[plant->machines], ends[plant->jobs];
    int units[plant->resources * plant->units + 1];
    bool is_waiting[plant->jobs];
    memcpy(free_at, plant->available, sizeof free_at);
    memcpy(units, plant->first_units, plant->resources * plant->units * sizeof *units);
    memset(last_class, NONE, sizeof last_class);
    memset(ends, NONE, sizeof ends);
    memset(is_waiting, false, sizeof is_waiting);

    int tardiness = 0, setups = 0, makespan = 0;
    for (int position = 0; position < plant->jobs; position++) {
        int job = order[position];
        is_waiting[job] = true;
        if (plant->predecessor[job] != NONE && ends[plant->predecessor[job]] == NONE) continue;
        /* The job goes now, and then each of its successors that came too early. */
        for (; job != NONE && is_waiting[job]; job = plant->successor[job]) {
            int before = plant->predecessor[job];
            int released = larger(plant->release[job], before == NONE ? 0 : ends[before]);
            Placement placed = best_placement(plant, job, released, free_at, last_class, units);
            hold_resources(plant, job, placed, units);
            int machine = plant->choice_machine[placed.choice];
            free_at[machine] = ends[job] = placed.end;
            last_class[machine] = plant->setup_class[job];
            tardiness += plant->weight[job] * larger(0, placed.end - plant->due[job]);
            setups += placed.setup;
            makespan = larger(makespan, placed.end);
        }
    }
    return plant->tardiness_factor * tardiness + plant->setup_factor * setups + plant->makespan_factor * makespan;
}

void evaluate(const Plant *plant, const int *population, int members, int *values) {
    for (int member = 0; member < members; member++)
        values[member] = value_of(plant, population + (size_t)member * plant->jobs);
}
