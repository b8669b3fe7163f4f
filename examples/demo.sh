#!/usr/bin/env bash
# The whole story on small made-up genomes. Usage: demo.sh FOLDER, with obikmer and its python on the PATH.
set -euo pipefail
python "$(dirname "$0")/make_demo_data.py" "$1"
cd "$1"

show() {
    printf '\n$ %s\n' "$1"
    eval "$1"
}

show 'obikmer index --per-file --with-counts -o demo.idx genomes'
show 'obikmer annotate demo.idx --csv lineages.csv'
show 'obikmer info demo.idx'
show 'obikmer query -q demo.idx reads.fq | head -4'
show 'obikmer classify --by lineage --report - -o classified.tsv demo.idx reads.fq'
show 'obikmer distance -q --metric mash demo.idx'
show 'obikmer distance -q --metric mash --tree nj demo.idx'
