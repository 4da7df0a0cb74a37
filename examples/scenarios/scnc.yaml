title: A learned (64,128) code under its two decoders
code: {name: scnc}
decoders:
  - {name: scnc-cnn, label: CNN}
  - {name: scnc-bcjr, label: BCJR}
ebn0: 1:4:1
frame_errors: 50
max_frames: 5000
