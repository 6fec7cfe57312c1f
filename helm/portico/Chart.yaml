apiVersion: v2
name: portico
description: An OAuth 2 and OpenID Connect server
type: application
version: 0.1.0
appVersion: 0.1.0
keywords: [oauth2, openid-connect, identity]
