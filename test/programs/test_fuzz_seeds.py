"""Each fuzzer's target still builds, and takes its seed files as it should."""

from harness import BIN, ROOT, ProgramTest

FUZZ = ROOT / "test" / "fuzz"

# The seeds that lead a fuzzer into a refusal, with words of its message.
REFUSED = {"demands/matrix.txt": "traffic matrix"}


class Seeds(ProgramTest):
    def test_each_target_takes_its_seeds(self):
        targets = [path.stem.removeprefix("ipa-fuzz-") for path in FUZZ.glob("ipa-fuzz-*.cc")]
        self.assertEqual(sorted(targets), sorted(path.name for path in (FUZZ / "seeds").iterdir()))
        for seed in sorted(FUZZ.glob("seeds/*/*")):
            name = f"{seed.parent.name}/{seed.name}"
            with self.subTest(name):
                outcome = self.call(BIN / f"ipa-seeds-{seed.parent.name}", seed)
                if name in REFUSED:
                    self.assertIn(REFUSED[name], outcome)
                else:
                    self.assertEqual(outcome, "read\n")
