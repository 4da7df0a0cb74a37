title: ARP turbo code at rate 5/6, with BCJR and with min-sum constituents
code: {name: arp-turbo, k: 120, rate: 5/6}
decoders:
  - {name: turbo, label: max-log-MAP}
  - {name: syndrome, label: offset-min-sum}
ebn0: 3:5.5:0.5
frame_errors: 200
max_frames: 100000
