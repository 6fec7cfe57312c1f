import { Module } from '@nestjs/common';
import { KeyRotation } from './key-rotation.js';
import { KeyStore } from './key-store.js';

@Module({ providers: [KeyStore, KeyRotation], exports: [KeyStore, KeyRotation] })
export class KeysModule {}
