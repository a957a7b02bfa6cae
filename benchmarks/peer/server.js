// The peer, with its own in-memory store. Arguments: the port, and the client's public JWK.
import Provider from "oidc-provider";

const [port, jwk, secret] = process.argv.slice(2);
const machine = { redirect_uris: [], response_types: [] };
const provider = new Provider(`http://127.0.0.1:${port}`, {
  scopes: ["read"],
  clients: [
    {
      ...machine,
      client_id: "load",
      grant_types: ["client_credentials"],
      token_endpoint_auth_method: "private_key_jwt",
      jwks: { keys: [JSON.parse(jwk)] },
    },
    { ...machine, client_id: "api", client_secret: secret, grant_types: [] },
  ],
  routes: { introspection: "/introspect" },
  features: {
    clientCredentials: { enabled: true },
    introspection: { enabled: true, allowedPolicy: () => true },
    devInteractions: { enabled: false },
  },
});
provider.listen(Number(port), "127.0.0.1");
