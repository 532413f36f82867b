"""Two workers against one. This is wall time, so it needs two idle cores."""

from measure import figure, run

STUDY = ["--budget=160", "--plot="]


def main() -> None:
    one = run("ipa-tandem-optimize", *STUDY, "--workers=1")
    two = run("ipa-tandem-optimize", *STUDY, "--workers=2")
    if one.output != two.output:
        raise SystemExit("the result depends on the number of workers")
    figure("speed of a study with two workers", one.wall_seconds / two.wall_seconds,
           f"times that with one, {one.wall_seconds:.1f} s", at_least=1.7)


if __name__ == "__main__":
    main()
