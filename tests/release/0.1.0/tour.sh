# tour.sh TAKT TESTS: makes each command of the release write its JSON into the current folder, as
# COMMAND.json or COMMAND.CASE.json. The cases fill the arrays and fields that are often empty.
program=$1 stored=$2/traces/version-1
takt() { "$program" "$@"; }
# exits STATUS WORD...: the command must end with that status.
exits() {
    wanted=$1 status=0
    shift
    takt "$@" || status=$?
    [ $status = "$wanted" ] || { echo "takt $* exited with $status, not $wanted" >&2; exit 1; }
}

takt machine list --json machine-list.json
takt machine keys --json machine-keys.json
takt machine show skylake --json machine-show.json

takt trace record -q --json trace-record.json -o true.takt -- true
takt trace info --json trace-info.json true.takt
takt trace convert -q --json trace-convert.json --limit 20k true.takt true.csv
takt trace blocks --json trace-blocks.json --top 400 -o blocks.csv true.takt
takt trace simpoints --json trace-simpoints.json true.takt

takt run -q --json run.json --trace true.takt
takt run -q --json run.live.json -m zen3 --function exit -- true
takt run -q --json run.stored.json --set core.rob=16 --trace "$stored.takt"
takt run -q --json run.model.json --model gem5-o3 --limit 5k --trace true.takt
takt run -q --json run.unlisted.json -m "$stored.machine.ini" --trace true.takt
takt run -q --json run.pipeline.json --pipeline 0:+50 --pipeline-text stages --trace true.takt
seq 40000 > numbers
takt trace record -q -o long.takt --limit 5M -- gzip -k numbers
takt run -q --json run.sampled.json --sample --picks 2 --interval 1M --warmup 10k --trace long.takt
head -c $(($(wc -c < long.takt) / 2)) long.takt > cut.takt
exits 125 run -q --json run.failed.json --trace cut.takt
exits 1 trace info --json trace-info.failed.json cut.takt
takt compare --json compare.json run.json run.live.json
takt compare --json compare.stored.json "$stored.run.json" run.stored.json

takt block -q -o timings.csv --csv blocks.csv
awk -F, '/^[0-9a-f]+,/ { print $1 ",program" NR % 2 }' timings.csv > sources.csv
echo 0f,100 >> timings.csv
takt block --json block.json --timeline --hex 480fafc3488907488b07
takt block --json block.timings.json -m haswell --explain --csv timings.csv
printf 'loop: imul %%rbx, %%rax\ndec %%rcx\njnz loop\n' > loop.s
takt block --json block.loop.json loop.s
# A busy host can make a timing too noisy to give.
for _ in 1 2 3 4 5 6 7 8 9 10; do takt measure -q --json measure.json --hex 4801d8 && break; done
exits 1 measure -q --json measure.failed.json --hex 0f05

takt diagnose --json diagnose.list.json --list
exits 3 diagnose -q --json diagnose.json -m diagsim --set core.rob=127 --expect diagsim --only 1
exits 1 diagnose -q --json diagnose.failed.json --no-cache --only 1 \
    --command 'false {program}' --metric '([0-9]+)'
takt calibrate -q --json calibrate.json -o host.ini --without latencies,window,memory,blocks
takt validate -q --json validate.json -m skylake --runs 3 -- gzip -c numbers

takt sweep -q --json sweep.json --store none --vary core.rob=16,64 --trace "$stored.takt"
takt sweep -q --json sweep.criticality.json --store none --criticality --trace "$stored.takt"
exits 1 sweep -q --json sweep.failed.json --store none --vary n=0,1 \
    --command 'expr 5 / {n}' --metric '([0-9]+)'
takt explore -q --json explore.json --store none --factors "$stored.factors.ini" --best \
    --design full --check 2 --trace "$stored.takt"
for factor in a b c d e f; do printf '[%s]\nlow = 1\nhigh = 2\n' $factor; done > factors.ini
takt explore -q --json explore.command.json --store none --factors factors.ini --best \
    --command 'expr 9 + {a} "*" {b} + {c} + {d} + {e} + {f}' --metric '([0-9]+)'
takt explore -q --json explore.fractional.json --store none --factors factors.ini --runs 32 \
    --design fractional --check 0 --command 'echo {a}{b}{c}{d}{e}{f}' --metric '([0-9]+)'
takt explore predict --json explore-predict.json "$stored.study.json" --others high

takt tune -q --json tune.json -m "$stored.machine.ini" --train timings.csv -o tuned.ini \
    --params latency,core.rob --rounds 1 --passes 1 --samples 512 --hidden 8 --layers 1 \
    --steps 5 --baseline
takt learn train -q --json learn-train.json -o tour.model --limit 5k --samples 2k \
    --validations 1 --width 16 --input core.rob=24,40 true.takt
takt learn eval -q --json learn-eval.json --model tour.model --limit 3k --lengths 64 --attribute \
    true.takt
awk '{ print $0 (NR == 1 ? ",fetch_latency,retire_latency" : ",1,9") }' true.csv > timed.csv
takt learn eval -q --json learn-eval.timed.json --model gem5-o3 --limit 3k timed.csv

cat > sum.c <<'END'
#include <stdlib.h>
int items[256];
int sum(int count) {
    int total = rand();
    for (int i = 0; i < count; i++) total += items[i] ^ (i + 3);
    for (int i = 1; i < count; i++) items[i] += items[i - 1] / total;
    return total;
}
int main(int argc, char **argv) { return sum(256 * argc) == 0; }
END
takt ir trace -q --json ir-trace.json -o sum.tir --function sum sum.c
takt ir run -q --json ir-run.json --accel simd --function sum sum.c
takt ir replay -q --json ir-replay.json --accel simd sum.tir
takt ir compare -q --json ir-compare.json sum.tir
takt ir cca-study -q --json ir-cca-study.json sum.tir
