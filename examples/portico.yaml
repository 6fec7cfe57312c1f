# yaml-language-server: $schema=../schemas/portico.schema.json
# What the examples need. The secrets and the password here are for trying things on your own machine only.
roles:
  - { name: auditor, description: Reads anyone's notes }

scopes:
  - { name: 'notes:read', description: Read your notes }
  - { name: 'notes:write', description: Delete your notes }
  - { name: 'tools:call', description: Call tools in your name }

resources:
  - uri: http://localhost:4000
    name: Notes API
    scopes: ['notes:read', 'notes:write']
  - uri: http://localhost:5000/mcp
    name: Example MCP server
    scopes: ['tools:call']
    open_to_self_registered: true

clients:
  - client_id: notes-web
    client_secret: example-secret
    client_name: Notes
    redirect_uris: [http://localhost:3000/callback]
    post_logout_redirect_uris: [http://localhost:3000/]
    grant_types: [authorization_code]
    scope: openid email notes:read
  - client_id: notes-job
    client_secret: example-job-secret
    grant_types: [client_credentials]
    scope: notes:read
  - client_id: notes-audit
    client_secret: example-audit-secret
    grant_types: [client_credentials]
    scope: notes:read roles
    roles: [auditor]

users:
  - { email: user@example.com, password: password123 }
