/* A block's results in words, for every form of the report. */
#include "base/text.h"
#include "report/block/block.h"

block_phrase block_place(const block_list *list, const block_row *row) {
    block_phrase place = {""};
    append(place.text, sizeof place.text, "%s", list->name);
    if (row->line)
        append(place.text, sizeof place.text, ":%u", row->line);
    else if (row->name)
        append(place.text, sizeof place.text, ", %s", row->name);
    else if (list->rows.count > 1)
        append(place.text, sizeof place.text, ", block %td", row - list->rows.items + 1);
    return place;
}

/* Adds " 1, 2 and 5", after an "s" if there are several. */
static void append_numbers(block_phrase *phrase, const unsigned *numbers, unsigned count) {
    for (unsigned i = 0; i < count; i++)
        append(phrase->text, sizeof phrase->text, "%s %u",
               i == 0 ? (count > 1 ? "s" : "") : (i + 1 == count ? " and" : ","), numbers[i]);
}

static block_phrase chain_phrase(const block_explanation *explanation) {
    unsigned numbers[12], count = 0;
    for (unsigned i = 0; i < explanation->instructions.count; i++)
        if (explanation->instructions.items[i].is_on_chain && count++ < COUNT_OF(numbers))
            numbers[count - 1] = i + 1;
    block_phrase phrase = {"a dependence chain through "};
    if (count > COUNT_OF(numbers)) {
        append(phrase.text, sizeof phrase.text, "%u instructions", count);
    } else {
        append(phrase.text, sizeof phrase.text, "instruction");
        append_numbers(&phrase, numbers, count);
    }
    if (explanation->chain_passes_memory)
        append(phrase.text, sizeof phrase.text, ", by way of memory (store forwarding)");
    return phrase;
}

static block_phrase ports_phrase(const block_explanation *explanation) {
    unsigned numbers[MAX_PORTS], count = 0;
    for (unsigned port = 0; port < MAX_PORTS; port++)
        if (explanation->busiest_ports >> port & 1) numbers[count++] = port;
    block_phrase phrase = {"port"};
    append_numbers(&phrase, numbers, count);
    double turns = explanation->limits[LIMIT_PORTS] * count;
    append(phrase.text, sizeof phrase.text, ", which %s needed %.0f time%s",
           count > 1 ? "are" : "is", turns, turns > 1.5 ? "s" : "");
    return phrase;
}

block_phrase block_bottleneck(const takt_machine *machine, const block_explanation *explanation) {
    const frontend_config *frontend = &machine->frontend;
    block_phrase phrase = {""};
#define SAY(...) (append(phrase.text, sizeof phrase.text, __VA_ARGS__), phrase)
    switch (explanation->bottleneck) {
    case LIMIT_CHAIN: return chain_phrase(explanation);
    case LIMIT_PORTS: return ports_phrase(explanation);
    case LIMIT_UNIT: return SAY("the divider, or another unit that is not pipelined");
    case LIMIT_DISPATCH:
        return SAY("the width of the pipeline: %u fused uops, at %u a cycle", explanation->slots,
                   (unsigned)min_u64(machine->core.dispatch_width, machine->core.commit_width));
    case LIMIT_DECODERS:
        if (explanation->has_microcode) return SAY("the decoders, which wait for microcode");
        if (frontend->complex_decoders >= frontend->decoders) return SAY("the decoders");
        return SAY("the decoders: only %u of %u can take an instruction of several uops",
                   frontend->complex_decoders, frontend->decoders);
    case LIMIT_PREDECODER:
        if (explanation->has_length_prefix)
            return SAY("the predecoder, which stalls on a length-changing prefix");
        return SAY("the predecoder, which takes %u bytes or %u instructions a cycle",
                   frontend->predecode_bytes, frontend->predecode_width);
    case LIMIT_FETCH:
        return SAY("the front end: %s", explanation->has_microcode
                                            ? "it waits for microcode"
                                            : "fetching the loop's uops, up to its taken branch");
    case LIMIT_ORDERING: return SAY("an instruction that orders memory or drains the pipeline");
    default:
        return SAY("no one limit: uops wait for one another's ports, or fill the window before "
                   "the next iterations can start");
    }
#undef SAY
}

const char *block_limit_label(block_limit limit) {
    static const char *const labels[LIMIT_COUNT] = {
        "dependence chain", "ports",      "divider", "pipeline width",
        "decoders",         "predecoder", "fetch"};
    return labels[limit];
}

const char *block_mode_name(block_mode mode) {
    return mode == BLOCK_LOOPED ? "looped" : "unrolled";
}

char timeline_letter(const timeline_row *row, cycle_t cycle) {
    if (cycle < row->dispatched || cycle > row->retired + 1) return ' ';
    if (cycle == row->dispatched) return 'D';
    if (cycle == row->retired + 1) return 'R';
    if (cycle < row->issued) return '=';
    if (cycle < row->completed) return 'e';
    return cycle == row->completed ? 'E' : '-';
}
