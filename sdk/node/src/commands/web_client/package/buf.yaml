# Written by `web-client`, which replaces proto/ and the generated sources each time it runs.
version: v2
modules:
  - path: proto
