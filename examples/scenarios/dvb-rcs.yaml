title: DVB-RCS, one MPEG packet, rate 1/2, QPSK
code: {name: dvb-rcs, k: 1504, rate: 1/2}
link: {modulation: qpsk}
decoders:
  - {name: turbo, iterations: 8, label: 8 iterations}
  - {name: turbo, iterations: 4, label: 4 iterations}
ebn0: 0.5:1.5:0.2
frame_errors: 100
max_frames: 50000
