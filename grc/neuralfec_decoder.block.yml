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
  options: [auto, viterbi, bcjr, turbo, cne, hybrid, syndrome, multi-binary, snnd, tnet, scnc-cnn, scnc-bcjr]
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
- id: framing
  label: Framing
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
- ${ isinstance(code, neuralfec.Code) }
- ${ not code.continuous }
- ${ decoder.lower() in ['auto', *neuralfec.decoder_names(code)] }
- ${ output_type != 'soft' or decoder.lower() != 'viterbi' }
- ${ threads >= 0 }
- ${ isinstance(options, dict) }
- ${ framing != 'tagged' or len(length_tag) > 0 }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.Decoder(
        ${ code if rate_matching == 'included' else '(%s).unmatched()' % code },
        ${ decoder if decoder.isidentifier() else repr(decoder()) },
        input_type='${input_type}',
        output_type='${output_type}',
        int8_step=${int8_step},
        framing='${framing}',
        length_tag=${ length_tag if length_tag.isidentifier() else repr(length_tag()) },
    % if decoder().lower() == 'hybrid' and interleaver != 'none':
        interleaver='${interleaver}',
    % endif
    % if iterations():
        iterations=${iterations},
    % endif
    % if model() or model.isidentifier():
        model=${ model if model.isidentifier() else repr(model()) } or None,
    % endif
        device=${ device if device.isidentifier() else repr(device()) },
        threads=${threads},
    % if str(options) != "{}":
        **(${options}),
    % endif
    )

documentation: |-
  Decodes frames of n soft bits to k bits, with any classical or neural decoder. Soft bits are \
  log P(1)/P(0): positive means 1.

  Decoder: choose a name or type one; auto takes the code's classical decoder.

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
