id: neuralfec_async_decoder
label: Async Decoder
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
  options: [auto, viterbi, list-viterbi, bcjr, turbo, cne, hybrid, syndrome, multi-binary, snnd, tnet, scnc-cnn, scnc-bcjr]
- id: mtu
  label: MTU (bytes)
  dtype: int
  default: '1500'
- id: packed
  label: Packed
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: rev_pack
  label: Rev. Packing
  dtype: enum
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'part' if packed == 'True' else 'all' }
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
  id: in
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
    neuralfec.blocks.AsyncDecoder(
        ${code},
        ${packed},
        ${rev_pack},
        ${mtu},
        ${ decoder if decoder.isidentifier() else repr(decoder()) },
        **${ 'neuralfec.blocks.coding.decoder_options(%s, %s, iterations=%s, model=%s, device=%s, threads=%s)' % (decoder if decoder.isidentifier() else repr(decoder()), options, iterations, model if model.isidentifier() else repr(model()), device if device.isidentifier() else repr(device()), threads) },
    )
  callbacks:
  - |-
    <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_code', code) }
  - |-
    <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_decoder', decoder if decoder.isidentifier() else repr(decoder()), 'neuralfec.blocks.coding.decoder_options(%s, %s, iterations=%s, model=%s, device=%s, threads=%s)' % (decoder if decoder.isidentifier() else repr(decoder()), options, iterations, model if model.isidentifier() else repr(model()), device if device.isidentifier() else repr(device()), threads)) }

documentation: |-
  Stands where a FEC Async Decoder does, with the same ports and settings, and takes a Code \
  variable in place of the decoder object. It takes PDUs of soft bits; positive means 1.

  Decoder: choose a name or type one; auto takes the code's classical decoder.

  Rev. Packing: the lowest bit of a byte comes first.

  A packet above the MTU is dropped and logged.

file_format: 1
