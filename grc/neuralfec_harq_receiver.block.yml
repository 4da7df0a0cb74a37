id: neuralfec_harq_receiver
label: HARQ Receiver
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
  options: [auto, turbo, cne, hybrid, tnet]
- id: processes
  label: Processes
  dtype: int
  default: '8'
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
- domain: message
  id: pdus

outputs:
- domain: message
  id: feedback
  optional: true
- domain: message
  id: pdus
  optional: true

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.HarqReceiver(
        ${code},
        ${ decoder if decoder.isidentifier() else repr(decoder()) },
        processes=${processes},
        input_type='${input_type}',
        output_type='${output_type}',
        bit_order='${bit_order}',
        int8_step=${int8_step},
        **${ 'neuralfec.blocks.coding.decoder_options(%s, %s, iterations=%s, model=%s, device=%s, threads=%s)' % (decoder if decoder.isidentifier() else repr(decoder()), options, iterations, model if model.isidentifier() else repr(model()), device if device.isidentifier() else repr(device()), threads) },
    )
  callbacks:
  - |-
    <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_code', code) }
  - |-
    <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_decoder', decoder if decoder.isidentifier() else repr(decoder()), 'neuralfec.blocks.coding.decoder_options(%s, %s, iterations=%s, model=%s, device=%s, threads=%s)' % (decoder if decoder.isidentifier() else repr(decoder()), options, iterations, model if model.isidentifier() else repr(model()), device if device.isidentifier() else repr(device()), threads)) }

documentation: |-
  Combines and decodes the transmissions of LTE or NR transport blocks. Each PDU holds the soft \
  bits of one; positive means 1.

  Its metadata may give harq_process, rv and k. It starts a new block if new_data is true, if \
  ndi or the size has changed, or if it has neither.

  A block that passes its CRC goes out once on pdus. Every transmission is answered on feedback \
  with its metadata and ack.

  Model: for a neural decoder, a shipped model's name or a model file.

  Other options: a dictionary for the decoder, such as {'algorithm': 'log-map'}. \
  neuralfec.decoder_options(name, code) lists the keys.

file_format: 1
