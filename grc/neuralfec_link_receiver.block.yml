id: neuralfec_link_receiver
label: Link Receiver
category: '[NeuralFEC]/Link'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
- id: code
  label: Code
  dtype: raw
  default: code
- id: decoder
  label: Decoder
  dtype: string
  default: auto
  options: [auto, bcjr, turbo, viterbi]
- id: variance_from
  label: N0 from
  dtype: enum
  default: input
  options: [input, value]
  option_labels: [Input port, A value]
  hide: part
- id: variance
  label: N0
  dtype: float
  default: '1.0'
  hide: ${ 'none' if variance_from == 'value' else 'all' }
- id: output_type
  label: Output
  dtype: enum
  default: bits
  options: [bits, packed]
  option_labels: [Bits, Packed bytes]
  hide: ${ 'part' if output_type == 'bits' else 'none' }
- id: bit_order
  label: First bit of a byte
  dtype: enum
  default: msb
  options: [msb, lsb]
  option_labels: [Highest (MSB), Lowest (LSB)]
  hide: ${ 'none' if output_type == 'packed' else 'all' }
- id: drop_failed
  label: Drop failed frames
  dtype: bool
  default: 'False'
  hide: ${ 'none' if drop_failed else 'part' }
- id: framing
  label: Framing
  dtype: enum
  default: stream
  options: [stream, tagged]
  option_labels: [Fixed-length stream, Tagged stream]
  hide: ${ 'part' if framing == 'stream' else 'none' }
- id: length_tag
  label: Length tag
  dtype: string
  default: packet_len
  hide: ${ 'part' if framing == 'tagged' else 'all' }
- id: options
  label: Decoder options
  dtype: raw
  default: '{}'
  hide: ${ 'none' if options else 'part' }

inputs:
- domain: stream
  label: y
  dtype: complex
  vlen: ${ neuralfec.blocks.companion.antennas(link, 1, 1).rx }
- domain: stream
  label: pilots
  dtype: complex
  vlen: ${ neuralfec.blocks.companion.antennas(link, 1, 1, length=getattr(code, 'n', 0)).heard }
- domain: stream
  label: N0
  dtype: float
  hide: ${ variance_from == 'value' }

outputs:
- domain: stream
  dtype: byte

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  make: |-
    <%! from neuralfec.blocks.companion import setting %>\
    neuralfec.blocks.LinkReceiver(
        ${link},
        ${code},
        ${ setting(decoder) },
        variance=${ variance if variance_from == 'value' else None },
        output_type='${output_type}',
        bit_order='${bit_order}',
        drop_failed=${drop_failed},
        framing='${framing}',
        length_tag=${ setting(length_tag, text=True) },
        **(${options}),
    )
  callbacks:
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_link', link) }
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_code', code) }
  - <%! from neuralfec.blocks.companion import callback, setting %>${ callback(id, 'set_decoder', setting(decoder), options) }
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_variance', variance if variance_from == 'value' else None) }

documentation: |-
  The whole receiver of a Link with a fading channel: its estimator, its detector, the \
  deinterleaver and the decoder, in a loop that runs the Link's Passes times. Frames that have \
  converged leave the loop early.

  Connect the three outputs of the MIMO Channel or the OFDM Demodulator. The output is each \
  frame's k data bits, with crc_ok if the code has a CRC.

  The Link's Estimator lmmse, Detector ep or learned, and 4 Passes make the strongest receiver. \
  All three can follow a widget.

  Decoder: more than one pass needs one that gives extrinsics, such as bcjr or turbo. auto takes \
  the first that will do. Decoder options: a dictionary, such as {'iterations': 3}.

  The tags k, n, rate and rv change the code for one frame.

file_format: 1
