import { Readable } from 'node:stream';
import type { RouteOptions } from 'fastify';
import { messageOf } from '../runtime/errors.js';
import { mediaTypeOf } from './body.js';
import { Refusal } from './refusal.js';
import { RequestParams } from './request-params.js';
import type { Request } from './request.js';

const MULTIPART = 'multipart/form-data';
const LIMITS = { files: 1000, fields: 20, fieldSize: 1000 };

export interface UploadedFile {
  name: string;
  content: Buffer;
}

declare module 'fastify' {
  interface FastifyRequest {
    uploads: UploadedFile[] | undefined;
  }
}

/** Fastify reads a body before any guard runs, so a stranger could fill the memory with large ones. */
export function leaveUploadUnread(route: RouteOptions): void {
  route.preParsing = (request, _, payload, done) => {
    if (mediaTypeOf(request) !== MULTIPART) return done(null, payload);
    // Fastify compares it with its own limit and with what it is given. `readUpload` counts for itself.
    delete request.headers['content-length'];
    done(null, Readable.from([]));
  };
}

/** Reads a multipart form. Its fields become the request's form, and its files `uploads`. */
export async function readUpload(request: Request): Promise<void> {
  const maxBytes = request.policy?.uploadBytes ?? 0;
  if (mediaTypeOf(request) !== MULTIPART) return;
  const { Busboy } = await import('@fastify/busboy');
  const fields = new URLSearchParams();
  const files: { name: string; chunks: Buffer[] }[] = [];
  let size = 0;

  await new Promise<void>((resolve, reject) => {
    const parser = Busboy({
      headers: { 'content-type': request.headers['content-type'] ?? '' },
      limits: LIMITS,
    });
    const stop = (error: Error): void => {
      // The rest is read and dropped, or a browser that is still sending would show no reply.
      request.raw.unpipe(parser).resume();
      reject(error);
    };
    parser.on('field', (name, value) => fields.append(name, value));
    parser.on('file', (_, stream, name) => {
      const chunks: Buffer[] = [];
      if (name) files.push({ name, chunks });
      stream.on('data', (chunk: Buffer) => chunks.push(chunk)).on('error', stop);
    });
    for (const limit of ['filesLimit', 'fieldsLimit'] as const)
      parser.on(limit, () => stop(tooLarge(`${LIMITS.files} files and ${LIMITS.fields} fields`)));
    parser.on('error', stop).on('finish', resolve);
    request.raw
      .on('error', stop)
      .on(
        'data',
        (chunk: Buffer) => (size += chunk.length) > maxBytes && stop(tooLarge(`${maxBytes / 1024 ** 2} MiB`)),
      );
    request.raw.pipe(parser);
  }).catch((error: unknown) => {
    if (error instanceof Refusal) throw error;
    throw new Refusal('invalid_request', 'The upload is malformed or incomplete', {
      cause: `the multipart form is broken: ${messageOf(error)}`,
      fix: 'Send it again.',
    });
  });

  request.form = new RequestParams(fields.toString());
  request.uploads = files.map(({ name, chunks }) => ({ name, content: Buffer.concat(chunks) }));
}

function tooLarge(limit: string): Refusal {
  return new Refusal(
    'invalid_request',
    `An upload can have at most ${limit}. Compress it with gzip, or use the command line.`,
    {
      status: 413,
      cause: `the upload has more than ${limit}`,
      fix: 'Compress the files with gzip, or use the command line.',
    },
  );
}
