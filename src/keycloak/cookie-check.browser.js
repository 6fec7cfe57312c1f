// The session's cookie is SameSite=Lax. Where this frame can keep such a cookie, it is also sent that one.
document.cookie = 'portico_probe=1; SameSite=Lax; Max-Age=10';
parent.postMessage(document.cookie.includes('portico_probe=1') ? 'supported' : 'unsupported', '*');
