# shellcheck shell=bash
# Where `install` puts each program. Source it from this folder.

cache=${XDG_CACHE_HOME:-$HOME/.cache}/orrery
export grpcurl_version=v1.9.3
export grpcurl=$cache/grpcurl-$grpcurl_version/grpcurl
# Named for its contents, so that checkouts with different pins can share the cache.
venv=$cache/cosmpy-$(cksum <requirements.txt | cut -d' ' -f1)
export venv
export widget_version=0.3.12
export widget=$cache/ping-widget-$widget_version/dist
