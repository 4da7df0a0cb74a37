title: DTNET on DVB-RCS, 48 couples, rate 1/2, QPSK
code: {name: dvb-rcs, k: 96, rate: 1/2}
link: {modulation: qpsk}
decoders:
  - {name: tnet, label: DTNET}
  - {name: turbo, iterations: 12, label: "max-log, 12 iterations"}
ebn0: -2:3:1
frame_errors: 100
max_frames: 2000
