#!/usr/bin/env bash
# The tests need a C compiler, Chromium, and Java with Maven for Apicurio Registry and, without Docker, Kafka.
# As root on Debian this installs what is missing. Elsewhere it says what to install.
set -euo pipefail

missing=()
command -v cc >/dev/null || missing+=(build-essential)
command -v chromium chromium-browser google-chrome >/dev/null || missing+=(chromium)
java -version >/dev/null 2>&1 || missing+=(default-jre-headless)
command -v mvn >/dev/null || missing+=(maven)
[ ${#missing[@]} -gt 0 ] || exit 0

if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
else
  echo "Some tests will fail until these are installed (Debian's names): ${missing[*]}" >&2
fi
