id: neuralfec_decoder
label: Decoder
category: '[NeuralFEC]/Coding'
flags: [python]

parameters:
- id: code
  label: Code
  dtype: raw
  default: code
- id: decoder
  label: Decoder
  dtype: string
  default: auto
  options: [auto, viterbi, list-viterbi, bcjr, turbo, scl, sc, cne, hybrid, syndrome, multi-binary, snnd, tnet, scnc-cnn, scnc-bcjr, slicer]
- id: rate_matching
  label: Rate recovery
  dtype: enum
  default: included
  options: [included, separate]
  option_labels: [Included, Separate block]
  hide: ${ 'part' if rate_matching == 'included' else 'none' }
- id: input_type
  label: Input
  dtype: enum
  default: float
  options: [float, int8]
  option_labels: [Float, Int8]
  option_attributes:
    dtype: [float, byte]
  hide: ${ 'part' if input_type == 'float' else 'none' }
- id: int8_step
  label: LLR of one int8 step
  dtype: float
  default: '1.0'
  hide: ${ 'part' if input_type == 'int8' else 'all' }
- id: output_type
  label: Output
  dtype: enum
  default: bits
  options: [bits, packed, soft]
  option_labels: [Bits, Packed bytes, Soft bits]
  option_attributes:
    dtype: [byte, byte, float]
  hide: ${ 'part' if output_type == 'bits' else 'none' }
- id: bit_order
  label: First bit of a byte
  dtype: enum
  default: msb
  options: [msb, lsb]
  option_labels: [Highest (MSB), Lowest (LSB)]
  hide: ${ 'none' if output_type == 'packed' or crc != 'none' else 'all' }
- id: framing
  label: Framing
  dtype: enum
  default: stream
  options: [stream, tagged, pdu, marked]
  option_labels: [Fixed-length stream, Tagged stream, PDUs, From a tag on]
  hide: ${ 'part' if framing == 'stream' else 'none' }
- id: length_tag
  label: Length tag
  dtype: string
  default: packet_len
  hide: ${ 'part' if framing in ('tagged', 'marked') else 'all' }
- id: start_tag
  label: Start tag
  dtype: string
  default: frame_start
  hide: ${ 'none' if framing == 'marked' else 'all' }
- id: fixed_length
  label: Fixed length
  dtype: bool
  default: 'False'
  hide: ${ ('none' if fixed_length else 'part') if framing in ('tagged', 'pdu') else 'all' }
- id: crc
  label: CRC in the data
  dtype: enum
  default: none
  options: [none, crc32, crc32-be, ccitt, 24a, 24b, '16', '8']
  option_labels: [None, CRC-32 (stock blocks), 'CRC-32, high byte first', CCITT (CCSDS), LTE 24A, LTE 24B, LTE 16, LTE 8]
  hide: ${ 'part' if crc == 'none' else 'none' }
- id: drop_failed
  label: Drop failed frames
  dtype: bool
  default: 'False'
  hide: ${ 'none' if drop_failed else 'part' }
- id: interleaver
  label: Interleaver before it
  dtype: enum
  default: none
  options: [none, random, block]
  option_labels: [None, 'Random, seed 0', 'Block, square']
  hide: ${ 'part' if str(decoder).lower() == 'hybrid' else 'all' }
- id: iterations
  label: 'Iterations (0: default)'
  dtype: int
  default: '0'
  hide: ${ 'none' if iterations else 'part' }
- id: model
  label: 'Model (empty: shipped)'
  dtype: file_open
  default: ''
  hide: ${ 'none' if model else 'part' }
- id: device
  label: Device
  dtype: string
  default: auto
  options: [auto, cpu, cuda, mps]
  hide: ${ 'part' if device == 'auto' else 'none' }
- id: threads
  label: 'Threads (0: all cores)'
  dtype: int
  default: '0'
  hide: part
- id: options
  label: Other options
  dtype: raw
  default: '{}'
  hide: ${ 'none' if options else 'part' }

inputs:
- domain: stream
  dtype: ${ input_type.dtype }
  hide: ${ framing == 'pdu' }
- domain: message
  id: pdus
  hide: ${ framing != 'pdu' }

outputs:
- domain: stream
  dtype: ${ output_type.dtype }
  hide: ${ framing == 'pdu' }
- domain: message
  id: pdus
  hide: ${ framing != 'pdu' }

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.Decoder(
        ${ code if rate_matching == 'included' else '(%s).unmatched()' % code },
        ${ decoder if decoder.isidentifier() else repr(decoder()) },
        input_type='${input_type}',
        output_type='${output_type}',
        bit_order='${bit_order}',
        int8_step=${int8_step},
        framing='${framing}',
        length_tag=${ length_tag if length_tag.isidentifier() else repr(length_tag()) },
        start_tag=${ start_tag if start_tag.isidentifier() else repr(start_tag()) },
        fixed_length=${fixed_length},
        crc='${crc}',
        drop_failed=${drop_failed},
        **${ 'neuralfec.blocks.coding.decoder_options(%s, %s, %r, iterations=%s, model=%s, device=%s, threads=%s)' % (decoder if decoder.isidentifier() else repr(decoder()), options, str(interleaver), iterations, model if model.isidentifier() else repr(model()), device if device.isidentifier() else repr(device()), threads) },
    )
  callbacks:
  - |-
    <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_code', code if rate_matching == 'included' else '(%s).unmatched()' % code) }
  - |-
    <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_decoder', decoder if decoder.isidentifier() else repr(decoder()), 'neuralfec.blocks.coding.decoder_options(%s, %s, %r, iterations=%s, model=%s, device=%s, threads=%s)' % (decoder if decoder.isidentifier() else repr(decoder()), options, str(interleaver), iterations, model if model.isidentifier() else repr(model()), device if device.isidentifier() else repr(device()), threads)) }

documentation: |-
  Decodes frames of n soft bits to k bits, with any classical or neural decoder. Soft bits are \
  log P(1)/P(0): positive means 1.

  Decoder: choose a name or type one, such as a plug-in's; auto takes the code's classical \
  decoder. The code, the decoder and its options can follow widgets.

  From a tag on: a frame is the n soft bits from each Start tag, as behind Correlate Access \
  Code - Tag. The output is a tagged stream.

  Fixed length: ignore what follows the first n soft bits of a packet, such as the CRC-32 that \
  the stock OFDM transmitter appends.

  First bit of a byte: the stock OFDM modem, and gr-fec with Rev. Packing, have the lowest first.

  Drop failed frames: deliver only those that pass the code's CRC and the CRC in the data.

  Interleaver before it: the hybrid decoder looks at neighbours on the channel, so tell it what \
  the Deinterleaver undid. For other interleavers, put a Soft-Bit Repair block before the \
  Deinterleaver.

  Model: for a neural decoder, a shipped model's name or a model file.

  Other options: a dictionary for the decoder, such as {'algorithm': 'log-map'}. \
  neuralfec.decoder_options(name, code) lists the keys.

  A tagged frame or PDU may have any length that the code allows. The tags or metadata k, n, \
  rate and rv change the code for one frame, and all others pass through. A malformed frame is \
  dropped and logged. A code with a CRC adds crc_ok.

file_format: 1
