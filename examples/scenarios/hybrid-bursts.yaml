title: Interference a tenth of the time, 20 dB above the noise
code: {name: wifi, k: 960, rate: 1/2}
link:
  modulation: bpsk
  bursts: {fraction: 0.1, length: 32, power_db: 20}
decoders:
  - {name: viterbi, label: Viterbi}
  - {name: hybrid, label: hybrid}
  - {name: viterbi, genie: true, label: "Viterbi, told where the bursts are"}
ebn0: 2:6:0.5
frame_errors: 200
max_frames: 10000
