version: 1
name: sample
architecture: hybrid
start: hybrid
seed: 3
device: cpu
precision: fp32
checkpoint_seconds: 60
stages:
  - {name: recordings, steps: 1, batch: 2, learning_rate: 1e-3, final_learning_rate: 1e-5, clip_gradient: 0.1, weight_decay: 0, recordings: recording-v1.rec}
