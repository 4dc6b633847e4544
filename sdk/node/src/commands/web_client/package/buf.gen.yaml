version: v2
clean: true
plugins:
  - local: protoc-gen-es
    strategy: all
    out: src/types
    opt: target=ts,import_extension=js
