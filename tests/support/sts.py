"""A stand-in on loopback for AWS's Security Token Service, with the environment that EKS gives a pod."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from urllib.parse import parse_qs

import pytest

_ANSWER = """<AssumeRoleWithWebIdentityResponse><AssumeRoleWithWebIdentityResult>
<Credentials><AccessKeyId>{name}</AccessKeyId><SecretAccessKey>made-up</SecretAccessKey>
<SessionToken>made-up</SessionToken><Expiration>{expiry}</Expiration></Credentials>
</AssumeRoleWithWebIdentityResult></AssumeRoleWithWebIdentityResponse>"""


@contextmanager
def pod_with_a_role(folder: Path) -> Iterator[list[str]]:
    """Yields the session names that are asked for. Each is also the access key's id, so a token shows it."""
    identity = folder / "web-identity-token"
    identity.write_text("made-up")
    with HTTPServer(("127.0.0.1", 0), _Handler) as server, pytest.MonkeyPatch.context() as patch:
        server.names = []
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        patch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.server_port}")
        patch.setenv("AWS_WEB_IDENTITY_TOKEN_FILE", str(identity))
        patch.setenv("AWS_ROLE_ARN", "arn:aws:iam::000000000000:role/made-up")
        patch.delenv("AWS_ACCESS_KEY_ID")
        try:
            yield server.names
        finally:
            # botocore reads this before it calls, so a late renewal fails here and does not look for AWS.
            identity.unlink()
            server.shutdown()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        [name] = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())["RoleSessionName"]
        self.server.names.append(name)
        # So soon that botocore renews them at each use.
        expiry = datetime.now(UTC) + timedelta(minutes=2)
        self.send_response_only(200)
        self.end_headers()
        self.wfile.write(_ANSWER.format(name=name, expiry=expiry.isoformat()).encode())
