Predicting the next run
-----------------------

Wardi and Riley's experiment: 41 runs of 100 s, each of which predicts the second queue's loss with
one more packet of room at the first. The figures are counts, and do not depend on the machine.

.. list-table::
   :header-rows: 1

   * - Figure
     - Baseline
     - Command
   * - summed error of 0 packets at each of the loads 0.85, 0.95 and 1.0
     - predicting no change: 137, 220 and 178 packets
     - ``tools/bench predict``
