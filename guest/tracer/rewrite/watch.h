/* A block in MODE_WATCH writes only the addresses that could matter to a large cache. Each word is
 * an access, as the line filter takes it. */
#ifndef TAKT_TRACER_REWRITE_WATCH_H
#define TAKT_TRACER_REWRITE_WATCH_H

#include "engine/stream/sampling/line_filter.h"
#include "rewrite/scan.h"

/* Besides the line filter's kinds: where a string instruction's first operand ended. The kind is
 * this plus the number of its operands, whose starts are the words before. */
enum { WATCH_STRING_END = 0x7c };

/* Sets each operand's `is_watched`, and returns the words that one run of the block writes. If
 * there are any, the first is the block's own address. */
unsigned watch_choose_operands(scanned_block *block);

#endif
