# scnc-real, fine-tuned for a cheaper decoder as in the paper's Figure 8: an inner memory of 2 in
# place of 4, and 2 iterations in place of 6. Half a minute on one core.
architecture: scnc
seed: 2
start: scnc-real
stages:
  - objective: bcjr
    memory: [2, 0]
    iterations: 2
    ebn0: 3
    steps: 120
    batch: 128
    learning_rate: 4e-3
    final_learning_rate: 1e-4
    clip_gradient: 0.05
validation: {frames: 4000, ebn0: 3}
