Ethernet link and pause queue disc
----------------------------------

Instructions are counted with Valgrind, against Debian's ns-3.37. The CPU time is on one core of an
AMD EPYC.

.. list-table::
   :header-rows: 1

   * - Figure
     - Baseline
     - Command
   * - A bare link: 1.04 times the instructions per packet; 1.07 with padded 20-byte packets
     - a point-to-point link, 9200 instructions; the target is at most 1.2
     - ``python3 tools/benchmarks/bench_ethernet.py``
   * - UDP over two hops: 1.01 times with FIFO discs, 1.02 with pause discs that do not pause
     - point-to-point links with FIFO discs, 76000 instructions
     - the same
   * - An incast of 64 senders at 100 Gb/s and 1 ms: 13 s and 99 MiB
     - 280000 packets of 9000 bytes
     - the same
