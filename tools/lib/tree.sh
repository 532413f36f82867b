# shellcheck shell=bash
# Tests the module as contrib/ipa of the ns-3 source that Debian ships, with asserts on.

# shellcheck source=tools/lib/build.sh
source "$(dirname "${BASH_SOURCE[0]}")/build.sh"

NS3_VERSION=3.37
if ((EUID == 0)); then
    CACHE=${IPA_CACHE:-/var/cache/ipa}
else
    CACHE=${IPA_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/ipa}
fi
CACHE=$(absolute "$CACHE")
TREE=$CACHE/ns-$NS3_VERSION

# ./ns3 refuses to run as root.
as_user() {
    if ((EUID == 0)); then
        setpriv --reuid=nobody --regid=nogroup --clear-groups env -i HOME="$CACHE" USER=nobody \
            LOGNAME=nobody LANG=C.UTF-8 PATH=/usr/local/bin:/usr/bin:/bin "$@"
    else
        "$@"
    fi
}

# Downloads the source from apt's own mirror, without touching the system's apt files.
fetch_tree() (
    local release mirror work
    release=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
    # shellcheck disable=SC2016 # apt expands these
    mirror=$(apt-get indextargets --no-release-info --format '$(RELEASE) $(COMPONENT) $(REPO_URI)' |
        awk -v release="$release" \
            '($1 == release || $1 ~ /^(old)*stable$/) && $2 == "main" && !found++ { print $3 }')
    [[ -n $mirror ]] || die "apt has no Debian mirror for '$release' to get ns-3's source from"
    say "downloading the source of ns-$NS3_VERSION"
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
    cd "$work" || exit
    mkdir -p parts lists/partial cache
    echo "deb-src [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $release main" \
        >sources.list
    if ((EUID == 0)); then
        chown -R _apt "$work" # who downloads on root's behalf
    fi
    local apt=(apt-get -qq -o Acquire::Retries=3 -o "Dir::Etc::sourcelist=$work/sources.list"
        -o "Dir::Etc::sourceparts=$work/parts" -o "Dir::State::lists=$work/lists"
        -o "Dir::Cache=$work/cache")
    "${apt[@]}" update >&2
    "${apt[@]}" source --download-only ns3 >&2
    local archive=$work/ns3_$NS3_VERSION.orig.tar.bz2
    [[ -f $archive ]] || die "this release does not ship ns-$NS3_VERSION; Debian 12 does"
    cd "$CACHE" || exit
    as_user rm -rf "$TREE.part"
    as_user mkdir "$TREE.part"
    as_user tar -xj -C "$TREE.part" --strip-components=2 \
        "ns-allinone-$NS3_VERSION/ns-$NS3_VERSION" <"$archive"
    as_user mv "$TREE.part" "$TREE"
)

# Copies the module, which the tree's user may be unable to read where it is. Files are compared by
# content and get new times, so exactly what has changed is rebuilt.
copy_module() {
    as_user rm -rf "$CACHE/incoming"
    as_user mkdir -p "$CACHE/incoming" "$TREE/contrib/ipa"
    tar -c -C "$ROOT" --exclude=__pycache__ CMakeLists.txt examples helper model test tools |
        as_user tar -x -C "$CACHE/incoming"
    as_user rsync --recursive --checksum --delete "$CACHE/incoming/" "$TREE/contrib/ipa/"
    as_user rm -rf "$CACHE/incoming"

    # ns-3 keeps the stub of a header that has moved or gone.
    local stub target
    for stub in "$TREE"/build/include/ns3/ipa-*.h; do
        target=$(sed -n '1s/^#include "\(.*\)"$/\1/p' "$stub" 2>/dev/null || true)
        if [[ -n $target && ! -e $target ]]; then
            as_user rm "$stub"
        fi
    done
}

# Puts a sample of ns-3's own examples in scratch/, where they stand for a user's scripts.
copy_samples() {
    local sample
    while read -r sample; do
        as_user rsync --checksum "$TREE/$sample" "$TREE/scratch/"
    done <"$ROOT/test/programs/tree-samples.txt"
}

# Runs test.py, which passes over a program that is not built or not listed without a word.
run_test_py() {
    local log passed failed skipped source name
    log=$(mktemp)
    as_user rm -f results.txt
    as_user ./test.py --no-build --nocolor --verbose --jobs "$JOBS" --text results >"$log" 2>&1 ||
        true
    grep -aE '^(\[[0-9/]+\] )?(PASS|SKIP|FAIL|CRASH)' "$log" || true
    read -r passed skipped failed < <(awk -F '[(, ]+' \
        '/ tests passed \(/ { p = $6; s = $8; f = $10 + $12 + $14; ended = 1 }
         END { print p + 0, s + 0, f + !ended }' "$log")
    if ((failed > 0)); then
        # What the failed programs printed, the failed checks, and how test.py itself ended.
        awk '/^returncode = [^0]/, /end standard err/' "$log" >&2
        grep -a -B 1 -A 6 'Details:' results.txt >&2 || true
        tail "$log" >&2
    fi
    for source in "$ROOT"/examples/ipa-*.cc ipa-study ipa-unit-tests; do
        name=$(basename "$source" .cc)
        # Not the log, in which test.py's threads can break each other's lines.
        if ! grep -aqE "Example \"contrib/ipa/examples/${name}[ \"]" results.txt; then
            echo "FAIL: $name did not run; is it in test/examples-to-run.py?"
            failed=$((failed + 1))
        fi
    done
    rm "$log"
    echo "$passed passed, $failed failed, $skipped skipped"
    ((failed == 0))
}

test_in_tree() {
    need_packages "${MODULE_PACKAGES[@]}" libgtest-dev python3 bzip2 rsync
    if [[ ! -d $CACHE ]]; then
        mkdir -p "$CACHE"
        ((EUID != 0)) || chown nobody:nogroup "$CACHE"
    fi
    as_user test -w "$CACHE" ||
        die "$(as_user id -un) cannot write to $CACHE; set IPA_CACHE to a new folder"
    cd "$CACHE" || exit
    exec 9<"$CACHE"
    flock 9
    [[ -d $TREE ]] || fetch_tree
    copy_module
    copy_samples
    cd "$TREE" || exit

    # Without csma, ns-3's own tests do not link. Leaving out -g shortens the build.
    say "building in $TREE"
    as_user ./ns3 configure -G Ninja -d debug \
        --enable-modules="ipa;csma;flow-monitor;topology-read" --enable-tests --enable-examples \
        --filter-module-examples-and-tests=ipa --disable-gtk --disable-gsl \
        -- -DCMAKE_CXX_FLAGS_DEBUG=-O0 >/dev/null
    as_user cmake --build cmake-cache -j "$JOBS" >&2 # ./ns3 build would leave a core idle
    as_user ./ns3 build >&2
    as_user ./ns3 run --no-build ipa-quickstart
    as_user python3 -B contrib/ipa/test/programs/tree_study.py "$TREE"
    run_test_py
}
