import { Injectable } from '@nestjs/common';

const FIRST_NOTES = ['Buy milk', 'Rotate the secret'];

/** Keeps each owner's notes in memory, where a real API has a database. */
@Injectable()
export class NotesService {
  private readonly byOwner = new Map<string, string[]>();

  findAll(owner: string): string[] {
    return this.byOwner.get(owner) ?? FIRST_NOTES;
  }

  removeAll(owner: string): void {
    this.byOwner.set(owner, []);
  }
}
