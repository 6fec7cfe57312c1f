import { promisify } from 'node:util';
import { deflateRaw, inflateRaw } from 'node:zlib';
import { Injectable } from '@nestjs/common';
import { MoreThan } from 'typeorm';
import { Keyring } from '../../platform/crypto/keyring.js';
import { Database } from '../../platform/database/database.js';
import { Transaction } from '../../platform/database/transaction.js';
import type { UploadedFile } from '../../platform/http/upload.js';
import { Clock, HOUR } from '../../platform/runtime/clock.js';
import { OperatorError } from '../../platform/runtime/errors.js';
import { CHUNK_BYTES, type InputFile } from '../../provisioning/imports/reading/input-file.js';
import { ImportJob, ImportUpload } from './import-job.entity.js';

const PURPOSE = 'import upload';
const MAX_UNPACKED_BYTES = 512 * 1024 ** 2;

/** Keeps uploaded files between the dry run and the import, which another replica may run. They hold secrets. */
@Injectable()
export class ImportUploadsService {
  constructor(
    private readonly database: Database,
    private readonly keyring: Keyring,
    private readonly clock: Clock,
  ) {}

  async keep(tx: Transaction, jobId: string, files: UploadedFile[]): Promise<void> {
    for (const [position, { content }] of files.entries()) {
      const encrypted = this.keyring.encrypt(PURPOSE, await promisify(deflateRaw)(content));
      await tx.manager.insert(ImportUpload, {
        jobId,
        position,
        encrypted,
        expiresAt: this.clock.secondsFromNow(HOUR),
      });
    }
  }

  areKept(jobId: string): Promise<boolean> {
    return this.database.manager.existsBy(ImportUpload, { jobId, expiresAt: MoreThan(this.clock.date()) });
  }

  async filesOf({ id: jobId, fileNames }: ImportJob): Promise<InputFile[]> {
    const files: InputFile[] = [];
    for (const [position, name] of fileNames.entries()) {
      const upload = await this.database.manager.findOneBy(ImportUpload, { jobId, position });
      if (!upload) throw new OperatorError('The files are no longer kept. Upload them again.');
      const content = await promisify(inflateRaw)(this.keyring.decrypt(PURPOSE, upload.encrypted));
      files.push({ name, size: content.length, maxSize: MAX_UNPACKED_BYTES, open: () => chunksOf(content) });
    }
    return files;
  }

  async discard(jobId: string): Promise<void> {
    await this.database.manager.delete(ImportUpload, { jobId });
  }
}

/** It lets the server's requests in between two chunks. */
async function* chunksOf(content: Buffer): AsyncGenerator<Buffer> {
  for (let at = 0; at < content.length; at += CHUNK_BYTES)
    yield await new Promise<Buffer>((resolve) =>
      setImmediate(resolve, content.subarray(at, at + CHUNK_BYTES)),
    );
}
