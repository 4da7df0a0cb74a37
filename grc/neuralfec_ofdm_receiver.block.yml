id: neuralfec_ofdm_receiver
label: OFDM Receiver (fixed length)
category: '[NeuralFEC]/Modems'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: ''
  hide: ${ 'none' if link else 'part' }
- id: modulation
  label: Modulation
  dtype: string
  default: qpsk
  options: [bpsk, qpsk, 16qam, 64qam, 256qam, 8psk]
  hide: ${ 'all' if link else 'none' }
- id: labelling
  label: Labelling
  dtype: enum
  default: wifi
  options: [wifi, lte]
  option_labels: ['802.11', LTE]
  hide: ${ 'all' if link else 'part' if labelling == 'wifi' else 'none' }
- id: length
  label: Payload symbols
  dtype: int
  default: '960'
- id: fft_len
  label: FFT length
  dtype: int
  default: '64'
- id: cp_len
  label: Cyclic prefix length
  dtype: int
  default: '16'
- id: occupied_carriers
  label: Occupied carriers
  dtype: raw
  default: ()
  hide: part
- id: pilot_carriers
  label: Pilot carriers
  dtype: raw
  default: ()
  hide: part
- id: pilot_symbols
  label: Pilot symbols
  dtype: raw
  default: ()
  hide: part
- id: sync_word1
  label: Sync word 1
  dtype: raw
  default: ()
  hide: part
- id: sync_word2
  label: Sync word 2
  dtype: raw
  default: ()
  hide: part
- id: header_symbols
  label: Header OFDM symbols
  dtype: int
  default: '1'
  hide: part
- id: max_offset
  label: Largest offset (carriers)
  dtype: int
  default: '3'
  hide: part
- id: framing
  label: Output framing
  dtype: enum
  default: stream
  options: [stream, tagged, pdu]
  option_labels: [Fixed-length stream, Tagged stream, PDUs]
  hide: ${ 'part' if framing == 'stream' else 'none' }
- id: length_tag
  label: Length tag
  dtype: string
  default: packet_len
  hide: ${ 'part' if framing == 'tagged' else 'all' }

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex
  hide: ${ framing == 'pdu' }
- domain: message
  id: pdus
  hide: ${ framing != 'pdu' }

asserts:
- ${ neuralfec.blocks.companion.check(fixed_link=True) }

templates:
  imports: import neuralfec.blocks
  make: |-
    <%! from neuralfec.blocks.companion import setting %>\
    neuralfec.blocks.OfdmReceiver(
    % if link() is None:
        ${ setting(modulation) },
        '${labelling}',
    % else:
        link=${link},
    % endif
        length=${length},
        fft_len=${fft_len},
        cp_len=${cp_len},
        occupied_carriers=${occupied_carriers},
        pilot_carriers=${pilot_carriers},
        pilot_symbols=${pilot_symbols},
        sync_word1=${sync_word1},
        sync_word2=${sync_word2},
        header_symbols=${header_symbols},
        max_offset=${max_offset},
        framing='${framing}',
        length_tag=${ setting(length_tag, text=True) },
    )

documentation: |-
  Takes the samples of the stock OFDM Transmitter and gives each packet's equalised payload. \
  Follow it with a Noise Estimator whose OFDM data carriers are set, and a Demapper.

  It finds much weaker packets than the stock receiver, and loses none to the uncoded header, \
  which it skips: all packets must have one length.

  Payload symbols: those of the coded frame. The transmitter's CRC-32 follows them, and is left.

  Copy the other fields from the transmitter; () is its default. Its Scramble Bits must be No.

file_format: 1
