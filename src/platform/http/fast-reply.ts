import { Res } from '@nestjs/common';
import type { Reply } from './request.js';

type Handler = (...args: unknown[]) => Promise<unknown>;

/**
 * Sends what a hot route's handler returns, in NestJS's place. To clean up after streams, NestJS puts each such
 * request in a WeakMap, where it outlives minor garbage collections. That costs throughput, and lengthens the slowest replies.
 */
export function FastReply(): MethodDecorator {
  return (controller, name, descriptor: PropertyDescriptor) => {
    const handler = descriptor.value as Handler;
    const replyIndex = handler.length;
    // A handler that takes the reply is left to send it.
    Res()(controller, name, replyIndex);
    const sending: Handler = async function (this: unknown, ...args) {
      void (args[replyIndex] as Reply).send(await handler.apply(this, args));
    };
    // The other decorators may have run already, and OpenAPI's operation id comes from the name.
    for (const key of Reflect.getOwnMetadataKeys(handler))
      Reflect.defineMetadata(key, Reflect.getOwnMetadata(key, handler), sending);
    descriptor.value = Object.defineProperty(sending, 'name', { value: handler.name });
  };
}
