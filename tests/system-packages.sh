#!/usr/bin/env bash
# The tests need a C compiler, Chromium, Docker Compose (but no engine), Prometheus's promtool, and Java with Maven
# for Apicurio Registry and Kafka. As root on Debian this installs what is missing. Elsewhere it says what to install.
set -euo pipefail

missing=()
command -v cc >/dev/null || missing+=(build-essential)
command -v chromium chromium-browser google-chrome >/dev/null || missing+=(chromium)
java -version >/dev/null 2>&1 || missing+=(default-jre-headless)
command -v mvn >/dev/null || missing+=(maven)
command -v docker-compose >/dev/null || docker compose version >/dev/null 2>&1 || missing+=(docker-compose)
command -v promtool >/dev/null || missing+=(promtool)
[ ${#missing[@]} -gt 0 ] || exit 0

if [ "$(id -u)" != 0 ] || ! command -v apt-get >/dev/null; then
  echo "Some tests will fail until these are installed (Debian's names): ${missing[*]}" >&2
  exit 0
fi

echo "Installing what the tests need from Debian: ${missing[*]}"
apt-get update -qq
if [ "${missing[-1]}" = promtool ] && ! apt-cache show promtool 2>/dev/null | grep -q .; then
  # Debian 12 has it only in the package of the server, which would start if it were installed.
  unset 'missing[-1]'
  folder=$(mktemp -d)
  trap 'rm -r "$folder"' EXIT
  chown _apt "$folder"
  (cd "$folder" && apt-get download -qq prometheus && dpkg-deb --extract ./*.deb .)
  install "$folder/usr/bin/promtool" /usr/local/bin
fi
DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
