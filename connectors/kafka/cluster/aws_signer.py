"""AWS's signer, held to one role session. Importing this needs the `msk` extra.

Left alone, the signer looks for credentials anew for each token. Where that assumes a role, as on EKS,
botocore names the session after the time. The name is part of the principal, and a broker refuses a change of
principal when a connection signs in again. Credentials that are kept renew themselves under their first name.
"""

from typing import Any

from aws_msk_iam_sasl_signer import MSKAuthTokenProvider
from botocore.credentials import CredentialProvider, RefreshableCredentials
from botocore.session import Session


class Signer(CredentialProvider):  # type: ignore[misc]
    def __init__(self, region: str) -> None:
        super().__init__()
        self._region = region
        self._kept: Any = None

    def sign(self) -> tuple[str, int]:
        """A token, and when it expires, in milliseconds since the epoch."""
        token, expiry_ms = MSKAuthTokenProvider.generate_auth_token_from_credentials_provider(
            self._region, self
        )
        return token, expiry_ms

    def load(self) -> Any:
        """The signer calls this. Credentials that do not renew themselves are looked for again."""
        credentials, self._kept = self._kept or Session().get_credentials(), None
        if credentials is None:
            raise LookupError("none were found")
        # Frozen, so that a renewal cannot fall between reading the key's id and reading its secret.
        frozen = credentials.get_frozen_credentials()
        if isinstance(credentials, RefreshableCredentials):
            self._kept = credentials
        return frozen
