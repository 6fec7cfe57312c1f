/* global SwaggerUIBundle */
const domNode = document.getElementById('swagger-ui');
SwaggerUIBundle({ domNode, url: domNode.dataset.document, deepLinking: true, validatorUrl: null });
