import { hash, randomBytes } from 'node:crypto';

const PAGE_BYTES = 1024 * 1024;
const MAX_VALUE_BYTES = 0xffff;
const MAX_LOAD = 0.75;

/**
 * A map of short texts for millions of users, in a fraction of the memory of a `Map`. Of a key it keeps only 64 bits
 * of a salted hash: with a million keys, two are taken for one in one run of thirty million.
 */
export class CompactMap {
  private readonly salt = randomBytes(8).toString('hex');
  /** Two numbers for each slot. Zero marks a free one. */
  private digests: Uint32Array;
  /** Where each slot's value is, plus one. */
  private places?: Uint32Array;
  private readonly pages: Buffer[] = [];
  private used = 0;
  private size = 0;

  constructor(expectedSize = 0) {
    this.digests = new Uint32Array((Math.ceil(expectedSize / MAX_LOAD) + 16) * 2);
  }

  has(key: string): boolean {
    return this.digests[this.slotOf(this.digestOf(key)) * 2] !== 0;
  }

  /** @returns false, and changes nothing, if the key is there already */
  add(key: string, value = ''): boolean {
    if (this.size >= (this.digests.length / 2) * MAX_LOAD) this.grow();
    const digest = this.digestOf(key);
    const slot = this.slotOf(digest);
    if (this.digests[slot * 2] !== 0) return false;
    this.size++;
    this.digests.set(digest, slot * 2);
    if (value) (this.places ??= new Uint32Array(this.digests.length / 2))[slot] = this.store(value) + 1;
    return true;
  }

  /** Undefined also for a key that was added without a value. */
  get(key: string): string | undefined {
    const place = (this.places?.[this.slotOf(this.digestOf(key))] ?? 0) - 1;
    const page = this.pages[Math.floor(place / PAGE_BYTES)];
    const start = (place % PAGE_BYTES) + 2;
    return page?.toString('utf8', start, start + page.readUInt16LE(start - 2));
  }

  private digestOf(key: string): number[] {
    const hex = hash('sha256', this.salt + key);
    return [parseInt(hex.slice(0, 8), 16) || 1, parseInt(hex.slice(8, 16), 16)];
  }

  /** The slot that has this digest, or else the free one where it belongs. */
  private slotOf([high, low = 0]: Iterable<number>): number {
    const { digests } = this;
    const slots = digests.length / 2;
    let slot = low % slots;
    while (digests[slot * 2] !== 0 && (digests[slot * 2] !== high || digests[slot * 2 + 1] !== low))
      slot = (slot + 1) % slots;
    return slot;
  }

  private grow(): void {
    const { digests, places } = this;
    this.digests = new Uint32Array(digests.length * 2);
    this.places &&= new Uint32Array(digests.length);
    for (let old = 0; old < digests.length / 2; old++) {
      if (digests[old * 2] === 0) continue;
      const digest = digests.subarray(old * 2, old * 2 + 2);
      const slot = this.slotOf(digest);
      this.digests.set(digest, slot * 2);
      if (this.places) this.places[slot] = places?.[old] ?? 0;
    }
  }

  private store(value: string): number {
    const bytes = Buffer.from(value).subarray(0, MAX_VALUE_BYTES);
    let page = this.pages.at(-1);
    if (!page || this.used + bytes.length + 2 > PAGE_BYTES) {
      this.pages.push((page = Buffer.allocUnsafeSlow(PAGE_BYTES)));
      this.used = 0;
    }
    const place = (this.pages.length - 1) * PAGE_BYTES + this.used;
    this.used = page.writeUInt16LE(bytes.length, this.used);
    this.used += bytes.copy(page, this.used);
    return place;
  }
}
