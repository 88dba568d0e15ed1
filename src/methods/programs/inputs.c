#include "methods/programs/inputs.h"

#include <math.h>
#include <string.h>
#include <unistd.h>

#include "base/number.h"
#include "base/output.h"
#include "base/random.h"

typedef struct {
    FILE *file;
    uint64_t count, random;
} maker;

static unsigned below(maker *self, unsigned bound) {
    return random_below(&self->random, bound);
}

/* A few words are very common and most are rare, as in prose. Returns its length. */
static unsigned put_word(maker *self) {
    enum { VOCABULARY = 20000 };
    static const char letters[] = "eeeeeetttaaaooiinnsshhrrdlcumwfgypbvk";
    uint64_t spelling = (uint64_t)pow(VOCABULARY, random_fraction(&self->random));
    unsigned length = 1 + (unsigned)log2((double)spelling) / 3;
    length += random_below(&spelling, 5);
    for (unsigned i = 0; i < length; i++)
        fputc(letters[random_below(&spelling, sizeof letters - 1)], self->file);
    return length;
}

static void put_prose(maker *self, bool is_edited) {
    enum { WIDTH = 66, EDIT_EVERY = 150 };
    uint64_t edits = 1;
    for (uint64_t size = 0, column = 0; size < self->count;) {
        unsigned length = put_word(self) + 1, mark = below(self, 100);
        if (is_edited && random_below(&edits, EDIT_EVERY) == 0) fputc('s', self->file);
        if (mark < 12) length += fputc(mark < 6 ? '.' : ',', self->file) != EOF;
        size += length;
        column = mark == 0 || column + length > WIDTH ? 0 : column + length;
        fputs(mark == 0 ? "\n\n" : column ? " " : "\n", self->file);
    }
    fputc('\n', self->file);
}

static void put_text(maker *self) {
    put_prose(self, false);
}

static void put_edited(maker *self) {
    put_prose(self, true);
}

static void put_numbers(maker *self) {
    for (uint64_t i = 0; i < self->count; i++)
        fprintf(self->file, "%llu\n", (unsigned long long)(random_next(&self->random) >> 24));
}

/* The parts of a record go around a key, a word and a value. */
static void put_record(maker *self, const char *const parts[4]) {
    fprintf(self->file, "%s%u%s", parts[0], below(self, 500), parts[1]);
    put_word(self);
    fprintf(self->file, "%s%u%s\n", parts[2], below(self, 100000), parts[3]);
}

static void put_json(maker *self) {
    for (uint64_t i = 0; i < self->count; i++) {
        fputc(i ? ',' : '[', self->file);
        put_record(self, (const char *[]){"{\"k\": ", ", \"name\": \"", "\", \"v\": ", "}"});
    }
    fputs("]\n", self->file);
}

static void put_xml(maker *self) {
    fputs("<rows>\n", self->file);
    for (uint64_t i = 0; i < self->count; i++)
        put_record(self, (const char *[]){"<row k=\"", "\"><name>", "</name><v>", "</v></row>"});
    fputs("</rows>\n", self->file);
}

static void put_c(maker *self) {
    for (unsigned i = 0; i < self->count; i++) {
        fprintf(self->file,
                "int f%u(int *a, int n) {\n int s = 0;\n for (int i = 0; i < n; i++) {\n", i);
        for (unsigned statement = 0; statement < 5; statement++) {
            unsigned choice = below(self, 2 * 3 * 9 * 99);
            fprintf(self->file, "  if (a[i] %c %u) s %c= a[i + %u] * i; else a[i] = s;\n",
                    "<>"[choice % 2], choice / 54, "+-^"[choice / 2 % 3], choice / 6 % 9);
        }
        fputs(" }\n return s;\n}\n", self->file);
    }
}

/* The edges of a graph with no cycle, in no order. */
static void put_graph(maker *self) {
    for (uint64_t i = 0; i < 2 * self->count; i++) {
        unsigned from = below(self, self->count), to = from + 1 + below(self, self->count - from);
        fprintf(self->file, "n%llx n%llx\n", (unsigned long long)(hash_mix(from) >> 16),
                (unsigned long long)(hash_mix(to) >> 16));
    }
}

static void put_little_endian(maker *self, uint64_t value, unsigned bytes) {
    for (unsigned i = 0; i < bytes; i++) fputc((int)(value >> 8 * i & UINT8_MAX), self->file);
}

/* A rising tone over noise, in one channel of 16 bits. */
static void put_wav(maker *self) {
    enum { RATE = 48000 };
    fputs("RIFF", self->file);
    put_little_endian(self, 36 + 2 * self->count, 4);
    fputs("WAVEfmt ", self->file);
    const uint32_t format[] = {16, 1 | 1 << 16, RATE, 2 * RATE, 2 | 16 << 16};
    for (size_t i = 0; i < COUNT_OF(format); i++) put_little_endian(self, format[i], 4);
    fputs("data", self->file);
    put_little_endian(self, 2 * self->count, 4);
    for (uint64_t i = 0; i < self->count; i++) {
        double tone = 9000 * sin((double)i * (double)(i % RATE) / 4e5);
        put_little_endian(self, (uint64_t)(lround(tone) + below(self, 1024) - 512), 2);
    }
}

/* A square of waves, with hard edges and some noise. */
static void put_ppm(maker *self) {
    unsigned side = self->count;
    fprintf(self->file, "P6\n%u %u\n255\n", side, side);
    for (unsigned y = 0; y < side; y++)
        for (unsigned x = 0; x < side; x++)
            for (unsigned colour = 1; colour <= 3; colour++) {
                double wave = sin(x * 0.021 * colour + 3 * sin(y * 0.033));
                unsigned patch = hash_mix(x / 23 * side + y / 17) % 96;
                fputc((int)(72 + 64 * wave) + (int)(patch + below(self, 12)), self->file);
            }
}

/* Random 3-SAT, with the share of clauses at which it is hardest. */
static void put_cnf(maker *self) {
    unsigned variables = self->count, clauses = variables * 426 / 100;
    fprintf(self->file, "p cnf %u %u\n", variables, clauses);
    for (unsigned i = 0; i < 3 * clauses; i++) {
        unsigned literal = below(self, 2 * variables);
        fprintf(self->file, "%s%u%s", literal % 2 ? "-" : "", literal / 2 + 1,
                i % 3 == 2 ? " 0\n" : " ");
    }
}

/* Proteins that are all mutations of one. */
static void put_fasta(maker *self) {
    static const char acids[] = "ACDEFGHIKLMNPQRSTVWY";
    for (unsigned i = 0; i < self->count; i++) {
        fprintf(self->file, ">s%u\n", i);
        for (unsigned at = 0; at < 300; at++) {
            unsigned change = below(self, 100);
            uint64_t acid = change < 30 ? random_next(&self->random) : hash_mix(at);
            if (change >= 2) fputc(acids[acid % (sizeof acids - 1)], self->file);
        }
        fputc('\n', self->file);
    }
}

/* `most` keeps a file to some hundreds of megabytes. */
static const struct input_kind {
    const char *name;
    void (*put)(maker *self);
    uint64_t most;
} kinds[] = {{"text", put_text, 200000000},
             {"edited", put_edited, 200000000},
             {"numbers", put_numbers, 10000000},
             {"json", put_json, 5000000},
             {"xml", put_xml, 5000000},
             {"c", put_c, 500000},
             {"graph", put_graph, 5000000},
             {"wav", put_wav, 100000000},
             {"ppm", put_ppm, 8000},
             {"cnf", put_cnf, 1000000},
             {"fasta", put_fasta, 500000}};

static const struct input_kind *kind_of(const char *word) {
    size_t length = strcspn(word, ":");
    if (word[0] != '{' || !word[length] || word[strlen(word) - 1] != '}') return NULL;
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        if (length - 1 == strlen(kinds[i].name) &&
            strncmp(word + 1, kinds[i].name, length - 1) == 0)
            return &kinds[i];
    return NULL;
}

bool is_made_input(const char *word) {
    return kind_of(word) != NULL;
}

bool make_input(const char *word, const char *folder, char path[PATH_MAX], takt_error *error) {
    const struct input_kind *kind = kind_of(word);
    const char *written = strchr(word, ':') + 1;
    char count[32];
    snprintf(count, sizeof count, "%.*s", (int)strlen(written) - 1, written);
    maker self = {.random = 1};
    if (!parse_count(count, &self.count, error)) return fail_at(error, "%s", word);
    if (self.count < 1 || self.count > kind->most)
        return fail(error, "%s: the count is from 1 to %s", word, format_grouped(kind->most).text);
    if (snprintf(path, PATH_MAX, "%s/%llu.%s", folder, (unsigned long long)self.count,
                 kind->name) >= PATH_MAX)
        return fail(error, "the path of the folder %s is too long", folder);
    if (access(path, F_OK) == 0) return true;
    output out;
    if (!output_open(&out, path, error)) return false;
    self.file = out.file;
    kind->put(&self);
    return output_commit(&out, error);
}
