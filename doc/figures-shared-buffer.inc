Shared-buffer calculator
------------------------

CPU times on one core of an AMD EPYC, under SMQMA with ports that all differ.

.. list-table::
   :header-rows: 1

   * - Figure
     - Baseline
     - Command
   * - 2 ports and 10\ :sup:`7` packets: 1.1 s and 213 MiB
     - per packet of buffer, 1.03 times the time and 1.02 times the memory at 10\ :sup:`6`
     - ``python3 tools/benchmarks/bench_shared_buffer.py``
   * - 2 ports and 100, 1000 and 10000 packets: 7, 130 and 1000 times as fast
     - direct enumeration of the states
     - the same
   * - 4 ports and 100 packets: 4000 times as fast
     - direct enumeration of the states
     - the same
   * - 64 ports and 10\ :sup:`5` packets: 0.7 s and 9 MiB
     - 62 times the time of 2 ports
     - the same
