import { Client } from 'undici';

/** One keep-alive connection. It uses undici's lowest level, because the load shares its cores with the servers. */
export class Connection {
  constructor(url) {
    this.url = url;
    this.client = new Client(url);
  }

  send(path, { headers = {}, form } = {}) {
    const request = form
      ? {
          path,
          method: 'POST',
          headers: { 'content-type': 'application/x-www-form-urlencoded', ...headers },
          body: form,
        }
      : { path, method: 'GET', headers };
    return new Promise((resolve, reject) => {
      const reply = { body: '' };
      this.client.dispatch(request, {
        onRequestStart() {},
        onResponseStart: (_, status, replyHeaders) => Object.assign(reply, { status, headers: replyHeaders }),
        onResponseData: (_, chunk) => (reply.body += chunk),
        onResponseEnd: () => resolve(reply),
        onResponseError: (_, error) => reject(error),
      });
    });
  }

  async post(path, authorization, form) {
    const { status, body } = await this.send(path, { headers: { authorization }, form });
    if (status !== 200) throw new Error(`${path} answered ${status}: ${body}`);
    return JSON.parse(body);
  }

  close() {
    return this.client.close();
  }
}
