id: neuralfec_wifi_decode_mac
label: 802.11 Soft Decode MAC
category: '[NeuralFEC]/802.11'
flags: [python]

parameters:
- id: decoder
  label: Decoder
  dtype: string
  default: viterbi
  options: [viterbi, bcjr, hybrid, cne]
- id: device
  label: Device
  dtype: string
  default: auto
  options: [auto, cpu, cuda, mps]
  hide: part
- id: options
  label: Decoder options
  dtype: raw
  default: '{}'
  hide: ${ 'none' if options else 'part' }

inputs:
- domain: stream
  dtype: byte
  vlen: 48
- domain: message
  id: symbols
  optional: true

outputs:
- domain: message
  id: out
  optional: true

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.WifiDecodeMac(
        ${ decoder if decoder.isidentifier() else repr(decoder()) },
    % if str(device).strip("'\"") != "auto":
        device=${ device if device.isidentifier() else repr(device()) },
    % endif
    % if str(options) != "{}":
        **(${options}),
    % endif
    )
  callbacks:
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_decoder', decoder, options, device) }

documentation: |-
  Takes the place of gr-ieee802-11's WiFi Decode MAC, and decodes soft bits weighted by each \
  subcarrier's channel.

  Connect the WiFi Frame Equalizer's stream, and its port symbols to this block's. Without the \
  latter the hard decisions are weighted by the channel, which gives part of the gain.

  Port out sends each frame that passes its FCS, without the FCS. The metadata is the frame's \
  tags, and dlt.

file_format: 1
