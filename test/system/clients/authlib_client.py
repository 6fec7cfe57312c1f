"""Runs the code flow and client credentials with Authlib. It prints the authorization URL and reads the callback's."""

import json
import sys

import requests
from authlib.common.security import generate_token
from authlib.integrations.requests_client import OAuth2Session
from authlib.jose import JsonWebKey, jwt
from authlib.oidc.core import CodeIDToken

issuer, client_id, client_secret, redirect_uri = sys.argv[1:]
metadata = requests.get(f"{issuer}/.well-known/openid-configuration").json()

session = OAuth2Session(
    client_id, client_secret, scope="openid email", redirect_uri=redirect_uri, code_challenge_method="S256"
)
verifier, nonce = generate_token(48), generate_token()
url, state = session.create_authorization_url(metadata["authorization_endpoint"], code_verifier=verifier, nonce=nonce)
print("OPEN", url, flush=True)

token = session.fetch_token(
    metadata["token_endpoint"], authorization_response=input(), state=state, code_verifier=verifier
)
claims = jwt.decode(
    token["id_token"],
    JsonWebKey.import_key_set(requests.get(metadata["jwks_uri"]).json()),
    claims_cls=CodeIDToken,
    claims_options={"iss": {"value": issuer}, "aud": {"value": client_id}},
    claims_params={"nonce": nonce, "client_id": client_id},
)
claims.validate(leeway=5)
session.refresh_token(metadata["token_endpoint"])
email = session.get(metadata["userinfo_endpoint"]).json()["email"]

machine = OAuth2Session(client_id, client_secret, scope="read")
machine_token = machine.fetch_token(metadata["token_endpoint"], grant_type="client_credentials")
introspection = machine.introspect_token(metadata["introspection_endpoint"], token=machine_token["access_token"]).json()

print("RESULT", json.dumps({"sub": claims["sub"], "email": email, "machine_scope": introspection["scope"]}))
