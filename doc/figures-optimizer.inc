Optimizer
---------

Against Debian's ns-3.37. The seeds took no part in choosing the optimizer's constants.

.. list-table::
   :header-rows: 1

   * - Figure
     - Baseline
     - Command
   * - The tandem after 50 simulated seconds, from starts between 3 and 200: 10 of 10 seeds within
       1% between runs, and 10 of 10 online; at worst 0.55% above
     - the least cost, 144.7 at (11, 12), of replays of a 200 s run
     - ``python3 tools/benchmarks/bench_optimizer_tandem.py``
   * - A TCP buffer: 0.7% above, after 800 simulated seconds (one seed)
     - the least cost of a sweep with 40 runs at each of 11 limits
     - ``python3 tools/benchmarks/bench_optimizer_differences.py``
   * - Both pause thresholds: 0.1% above, after 600 simulated seconds (one seed)
     - the least cost of a sweep with 30 runs at each of 25 pairs
     - the same
   * - 50 buffers: IPA is within 1% after 40 simulated seconds of search. SPSA is 6.4% above after
       400 s, and not within 1% after 900 s. Each is the median of three seeds.
     - the best known cost over 50 other recorded runs. IPA runs ns-3; SPSA replays a pool of 50
       recorded runs, with the best of 14 settings.
     - ``python3 tools/benchmarks/bench_optimizer_spsa.py``
