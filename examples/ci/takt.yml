# For .github/workflows/. It builds a pull request and its base on one runner, so that both have the
# same compiler and libraries. Set the repository variable TAKT_DEB to the address of takt's package,
# and change the two lines that build and name your benchmarks.
name: takt
on: pull_request

permissions:
  contents: read

jobs:
  gate:
    runs-on: ubuntu-latest
    container: debian:12 # the release that the package was built on
    steps:
      - name: Install takt and a compiler
        env:
          TAKT_DEB: ${{ vars.TAKT_DEB }}
        run: |
          apt-get update
          apt-get install -y ca-certificates curl gcc git libc6-dev
          curl -fsSL -o takt.deb "$TAKT_DEB"
          apt-get install -y ./takt.deb
      - uses: actions/checkout@v4
        with:
          path: base
          ref: ${{ github.event.pull_request.base.sha }}
      - uses: actions/checkout@v4
        with:
          path: new
      - name: Simulate both
        run: |
          for side in base new; do
            cc -O2 -g "$side/bench.c" -o "$side/bench"
            takt run --fixed-env --layouts 8 --json "$side.json" -- "$side/bench"
          done
      - name: Judge
        run: takt compare base.json new.json --fail-above 2% --markdown summary.md --html changes.html
      - name: Show the summary
        if: always()
        run: test ! -f summary.md || cat summary.md >> "$GITHUB_STEP_SUMMARY"
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: takt
          path: changes.html
