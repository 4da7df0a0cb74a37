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
- ${ decoder.lower() in neuralfec.decoder_names(neuralfec.WifiCode(8)) }
- ${ isinstance(options, dict) }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.WifiDecodeMac(
        ${ decoder if decoder.isidentifier() else repr(decoder()) },
    % if str(options) != "{}":
        **(${options}),
    % endif
    )

documentation: |-
  Takes the place of gr-ieee802-11's WiFi Decode MAC, and decodes soft bits weighted by each \
  subcarrier's channel.

  Connect the WiFi Frame Equalizer's stream, and its port symbols to this block's. Without the \
  latter the hard decisions are weighted by the channel, which gives part of the gain.

  Port out sends each frame that passes its FCS, without the FCS. The metadata is the frame's \
  tags, and dlt.

file_format: 1
