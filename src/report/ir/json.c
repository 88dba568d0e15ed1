#include "report/ir/ir.h"
#include "report/run/energy.h"
#include "report/run/run.h"

#define COUNT(value) ((json_int_t)(value))

static json_t *lists_json(const ir_results *results) {
    json_t *loops = json_array(), *statistics = json_array(), *untraced = json_array();
    for (size_t i = 0; i < results->loops.count; i++) {
        const ir_loop_result *loop = &results->loops.items[i];
        loops = json_push(
            loops, json_pack("{so so si sI sI sI so}", "function", json_text(loop->function),
                             "place", json_text(loop->place), "depth", loop->depth, "iterations",
                             COUNT(loop->iterations), "nodes", COUNT(loop->nodes), "covered",
                             COUNT(loop->covered), "reason", json_text(loop->reason)));
    }
    for (size_t i = 0; i < results->statistics.count; i++)
        statistics = json_push(
            statistics, json_pack("{so sI}", "name", json_text(results->statistics.items[i].name),
                                  "count", COUNT(results->statistics.items[i].count)));
    for (size_t i = 0; i < results->untraced.count; i++)
        untraced = json_push(untraced, json_pack("{so sI}", "name",
                                                 json_text(results->untraced.items[i].name),
                                                 "calls", COUNT(results->untraced.items[i].calls)));
    return json_pack("{so so so}", "loops", loops, "statistics", statistics, "untraced", untraced);
}

json_t *ir_report_json(const ir_report *report) {
    const ir_results *results = report->results, *plain = report->plain;
    json_t *all = json_extend(
        json_report("ir run"),
        json_pack("{so so so sI sI sI sI sb sI sf sf}", "function", json_text(results->function),
                  "machine", json_text(results->run->machine), "accelerator",
                  json_text(results->accelerator), "cycles", COUNT(results->run->cycles), "nodes",
                  COUNT(results->nodes), "loads", COUNT(results->loads), "stores",
                  COUNT(results->stores), "verified", results->is_verified && plain->is_verified,
                  "plain_cycles", COUNT(plain->run->cycles), "speedup", ir_speedup(plain, results),
                  "coverage", ir_coverage(results)));
    all = json_extend(all,
                      json_pack("{sI sI sI sb sI sI sI si sb}", "calls", COUNT(results->calls),
                                "spills", COUNT(results->spills), "reloads",
                                COUNT(results->reloads), "whole_program", results->is_whole_program,
                                "function_cycles", COUNT(results->function_cycles),
                                "plain_function_cycles", COUNT(plain->function_cycles),
                                "other_threads_calls", COUNT(results->other_threads_calls),
                                "exit_status", results->exit_status, "rolled", results->is_rolled));
    all = json_extend(all, lists_json(results));
    all = json_extend(all, energy_report_json(results->run));
    all = json_extend(all, json_pack("{sf}", "plain_joules", plain->run->joules));
    run_report engine = {results->run, report->machine, .subject = results->function};
    return json_extend(all, json_pack("{so}", "run", run_report_json(&engine)));
}

static json_t *row_json(const ir_study *study, size_t trace) {
    json_t *cells = json_array();
    for (size_t column = 0; column < STUDY_COLUMNS; column++) {
        json_t *cell = json_pack("{ss sf sf}", "value", ir_study_value(study->kind, column),
                                 "speedup", ir_study_speedup(study, trace, column), "coverage",
                                 ir_study_coverage(study, trace, column));
        cell = json_extend(cell, json_pack("{so}", "energy_ratio",
                                           json_number(ir_study_energy(study, trace, column))));
        if (trace < study->trace_count)
            cell = json_extend(cell,
                               json_pack("{sI}", "cycles",
                                         COUNT(ir_study_cell(study, trace, column)->run->cycles)));
        if (study->kind == STUDY_CCA)
            cell = json_extend(cell,
                               json_pack("{so}", "subgraph_share",
                                         json_number(ir_study_depth_share(study, trace, column))));
        cells = json_push(cells, cell);
    }
    return cells;
}

json_t *ir_study_json(const ir_study *study) {
    json_t *traces = json_array();
    for (size_t trace = 0; trace < study->trace_count; trace++)
        traces = json_push(traces, json_pack("{so sI so}", "name", json_text(study->names[trace]),
                                             "plain_cycles",
                                             COUNT(ir_study_plain(study, trace)->run->cycles),
                                             "columns", row_json(study, trace)));
    return json_extend(json_report(study->kind == STUDY_CCA ? "ir cca-study" : "ir compare"),
                       json_pack("{so ss so so}", "machine",
                                 json_text(ir_study_plain(study, 0)->run->machine), "key",
                                 ir_study_key(study->kind), "traces", traces, "mean",
                                 row_json(study, study->trace_count)));
}
