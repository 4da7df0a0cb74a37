# Adapts the shipped hybrid model to one receiver, from a recording of its soft bits.
# The path is relative to the directory in which `neuralfec train` runs.
name: hybrid-own
architecture: hybrid
start: hybrid
stages:
  - name: recordings
    steps: 500
    batch: 16
    learning_rate: 1e-3
    final_learning_rate: 1e-5
    clip_gradient: 0.1
    recordings: receiver.rec
