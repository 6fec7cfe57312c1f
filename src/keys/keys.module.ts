/**
 * Owns the signing keys and rotates them. Private keys are stored encrypted. A key is published before it
 * signs, and stays published until its last token has expired, unless it is withdrawn.
 */

import { Module } from '@nestjs/common';
import { KeyRotationService } from './key-rotation.service.js';
import { KeyStore } from './key-store.js';

@Module({ providers: [KeyStore, KeyRotationService], exports: [KeyStore, KeyRotationService] })
export class KeysModule {}
